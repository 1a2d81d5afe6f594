// The error of a Gram matrix, from the scatter between independent estimates of it.
//
// Their deviations from their mean, suitably scaled, are vectors D_b for which sum_b g_b D_b, with
// standard normal g_b, has about the distribution of the true error. Its largest entry is then
// simulated: the Gaussian multiplier bootstrap.
#include <algorithm>
#include <cmath>

#include "backend/backend.hpp"
#include "base/arithmetic.hpp"
#include "base/blas.hpp"
#include "base/floating_point.hpp"
#include "base/host_arrays.hpp"
#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "drff/accuracy.hpp"
#include "drff/exact.hpp"
#include "spectra/host_random.hpp"
#include "spectra/variates.hpp"

namespace drff {
namespace {

using detail::cat;

constexpr Index kReplicates = 48;
constexpr Index kLeastBlocks = 8;
/// Up to here, the m for a target is checked by measuring again instead of extrapolating.
constexpr double kMostRemeasured = 1 << 14;

/// The largest errors are between far points, so each point taken is the farthest from those taken
/// before. Distances are in phase: each coordinate counts by its typical frequency.
Matrix<double> spread_subsample(Matrix<double> points, Index count,
                                const std::vector<double>& scales) {
  if (points.rows() <= count) return points;
  Matrix<double> chosen(count, points.cols());
  std::vector<double> nearest(points.rows(), HUGE_VAL);
  Index next = 0;
  for (Index k = 0; k < count; ++k) {
    std::copy_n(&points(next, 0), points.cols(), &chosen(k, 0));
    for (Index i = 0; i < points.rows(); ++i) {
      double squares = 0;
      for (Index c = 0; c < points.cols(); ++c) {
        const double phase = (points(i, c) - chosen(k, c)) * scales[c];
        squares += phase * phase;
      }
      nearest[i] = std::min(nearest[i], squares);
    }
    next = std::max_element(nearest.begin(), nearest.end()) - nearest.begin();
  }
  return chosen;
}

/// The median |w_c| of each coordinate.
std::vector<double> typical_frequencies(const Matrix<double>& w) {
  std::vector<double> medians;
  std::vector<double> sizes(w.rows());
  for (Index c = 0; c < w.cols(); ++c) {
    for (Index j = 0; j < w.rows(); ++j) sizes[j] = std::abs(w(j, c));
    std::nth_element(sizes.begin(), sizes.begin() + w.rows() / 2, sizes.end());
    medians.push_back(sizes[w.rows() / 2]);
  }
  return medians;
}

/// The 1 - delta quantile of the largest entry of sum_b g_b D_b, for `deviations` (entries, b).
double simulate_largest(const Matrix<double>& deviations, double delta) {
  constexpr Index kBatch = 1024;
  const auto draws = static_cast<Index>(std::clamp(25 / delta, 500.0, 1e4));
  Matrix<double> multipliers(draws, deviations.cols());
  detail::RandomStream<detail::HostRandom> stream(0, 0, detail::Lane::kCoordinates);
  std::generate_n(multipliers.data(), multipliers.size(), [&] { return stream.normals().first; });

  std::vector<double> largest(draws);
  Matrix<double> errors(kBatch, draws);
  for (Index first = 0; first < deviations.rows(); first += kBatch) {
    const Index count = std::min(kBatch, deviations.rows() - first);
    detail::Blas<double>::gemm(deviations.view().slice_rows(first, count), multipliers.view(), 0,
                               errors.view().slice_rows(0, count));
    for (Index i = 0; i < count; ++i) {
      for (Index k = 0; k < draws; ++k) largest[k] = std::max(largest[k], std::abs(errors(i, k)));
    }
  }
  std::sort(largest.begin(), largest.end());
  // The draws do not reach a smaller delta; beyond them the tail is at most a normal one.
  const double reached = std::max(delta, 25 / static_cast<double>(draws));
  const double quantile =
      largest[static_cast<Index>((1 - reached) * static_cast<double>(draws - 1))];
  return quantile * std::sqrt(std::log(delta) / std::log(reached));
}

/// What the estimate needs of a map, in double.
struct MapParts {
  Context context;
  std::optional<Kernel> kernel;
  MapOptions options;
  Sampler method;
  Matrix<double> frequencies;
  std::vector<double> offsets;
  std::vector<double> weights;
};

template <Real T>
MapParts parts_of(const FeatureMap<T>& phi) {
  return {phi.context(),
          phi.kernel(),
          phi.options(),
          phi.sampler(),
          Matrix<double>::copy_of(phi.frequencies()),
          {phi.offsets().begin(), phi.offsets().end()},
          {phi.weights().begin(), phi.weights().end()}};
}

class ErrorMeter {
 public:
  ErrorMeter(InputView x, const OperatorSet& p, InputView y, const OperatorSet& q, double delta)
      : x_(x), y_(y), p_(p), q_(q), delta_(delta), symmetric_(x == y && p == q) {}

  /// Independent frequencies can be cut into blocks, at the cost of one Gram matrix in all. Sobol
  /// points and small tables cannot, and are drawn again.
  static bool uses_blocks(const MapParts& map) {
    const bool independent =
        map.options.sampler == Sampler::kIid || map.options.sampler == Sampler::kOrthogonal;
    return !map.kernel || (independent && groups(map) >= 4 * kReplicates);
  }

  [[nodiscard]] double measure(const MapParts& map) const {
    const bool blocks = uses_blocks(map);
    const Index count = blocks ? std::min(groups(map), 2 * kReplicates) : kReplicates;
    const Index rows = x_.rows * p_.size();
    Matrix<double> deviations(symmetric_ ? rows * (rows + 1) / 2 : rows * y_.rows * q_.size(),
                              count, "the replicates of the Gram matrix");
    std::vector<double> shares(count);
    for (Index b = 0; b < count; ++b) {
      const FeatureMap<double> part = blocks ? block_of(map, b, count) : replicate_of(map, b);
      shares[b] = blocks ? static_cast<double>(part.frequency_count()) /
                               static_cast<double>(map.frequencies.rows())
                         : 1 / static_cast<double>(count);
      const Matrix<double> gram = part.gram(x_, p_, y_, q_);
      Index entry = 0;
      for (Index i = 0; i < rows; ++i) {
        for (Index j = 0; j < (symmetric_ ? i + 1 : gram.cols()); ++j)
          deviations(entry++, b) = gram(i, j);
      }
    }
    // Blocks give the error of their mean; replicates that of one of themselves.
    const auto real = static_cast<double>(count);
    const double scale = std::sqrt(real / (real - 1) * (blocks ? 1 : real));
    for (Index entry = 0; entry < deviations.rows(); ++entry) {
      double* values = &deviations(entry, 0);
      const double mean = detail::dot(values, shares.data(), count);
      for (Index b = 0; b < count; ++b) values[b] = scale * shares[b] * (values[b] - mean);
    }
    return simulate_largest(deviations, delta_);
  }

  /// Independent errors fall as m^(-1/2). Those of Sobol points fall faster, by an amount that only
  /// measuring shows; those are tried at powers of 2, where such points are most even.
  [[nodiscard]] double frequencies_for(const MapParts& map, double error, double target) const {
    auto m = static_cast<double>(map.frequencies.rows());
    const auto extrapolated = [&] {
      return std::max(1.0, std::ceil(m * std::pow(error / target, 2)));
    };
    if (!map.kernel || map.method != Sampler::kSobol) return extrapolated();
    const auto error_at = [&](double frequencies) {
      MapOptions options = map.options;
      options.frequencies = static_cast<Index>(frequencies);
      return measure(parts_of(FeatureMap<double>(map.context, *map.kernel, options)));
    };
    if (error <= target) {
      // The error rises at least that fast as m falls, so the search can start from there.
      double fewer = std::exp2(std::ceil(std::log2(extrapolated())));
      while (fewer < m && (fewer > kMostRemeasured || error_at(fewer) > target)) fewer *= 2;
      return std::min(fewer, m);
    }
    while (error > target && m < kMostRemeasured) {
      m = std::exp2(std::floor(std::log2(m * std::max(2.0, error / target))));
      m = std::min(m, kMostRemeasured);
      error = error_at(m);
    }
    return error <= target ? m : extrapolated();
  }

 private:
  static Index group_size(const MapParts& map) {
    return map.method == Sampler::kOrthogonal ? map.frequencies.cols() : 1;
  }
  static Index groups(const MapParts& map) {
    return detail::ceil_div(map.frequencies.rows(), group_size(map));
  }

  static FeatureMap<double> block_of(const MapParts& map, Index b, Index count) {
    const auto edge = [&](Index block) {
      return std::min(block * groups(map) / count * group_size(map), map.frequencies.rows());
    };
    const auto slice = [&](std::span<const double> all) {
      return all.empty() ? all : all.subspan(edge(b), edge(b + 1) - edge(b));
    };
    return {
        map.context, map.frequencies.view().slice_rows(edge(b), edge(b + 1) - edge(b)),
        TableOptions{
            .map = map.options.map, .offsets = slice(map.offsets), .weights = slice(map.weights)}};
  }

  static FeatureMap<double> replicate_of(const MapParts& map, Index b) {
    MapOptions options = map.options;
    options.seed =
        detail::mix_bits(detail::mix_bits(options.seed) + static_cast<std::uint64_t>(b) + 1);
    return {map.context, map.kernel.value_or(gaussian()), options};
  }

  InputView x_;
  InputView y_;
  const OperatorSet& p_;
  const OperatorSet& q_;
  double delta_;
  bool symmetric_;
};

/// A grid is not random, so its error is its distance from the exact Gram matrix.
class GridMeter {
 public:
  GridMeter(const Kernel& kernel, InputView x, const OperatorSet& p, InputView y,
            const OperatorSet& q)
      : kernel_(kernel),
        x_(x),
        y_(y),
        p_(p),
        q_(q),
        exact_(exact_gram(Context::cpu(), kernel, x, p, y, q)) {}

  [[nodiscard]] double measure(const MapParts& map, double frequencies) const {
    MapOptions options = map.options;
    options.frequencies = static_cast<Index>(frequencies);
    const Matrix<double> gram =
        FeatureMap<double>(map.context, kernel_, options).gram(x_, p_, y_, q_);
    double largest = 0;
    for (Index k = 0; k < gram.size(); ++k)
      largest = std::max(largest, std::abs(gram.data()[k] - exact_.data()[k]));
    return largest;
  }

  /// To within a tenth. Throws InvalidArgument if no grid that can be measured reaches the target.
  [[nodiscard]] double frequencies_for(const MapParts& map, double target) const {
    constexpr double kMost = 1 << 17;
    double enough = std::exp2(static_cast<double>(map.options.dim));
    while (measure(map, enough) > target) {
      enough *= 2;
      if (enough > kMost)
        throw InvalidArgument(
            cat("no grid of up to ", kMost, " frequencies reaches the error ", target));
    }
    for (const double step : {0.71, 0.84, 0.92}) {
      const double fewer = std::ceil(step * enough);
      if (measure(map, fewer) <= target) enough = fewer;
    }
    return enough;
  }

 private:
  const Kernel& kernel_;
  InputView x_;
  InputView y_;
  const OperatorSet& p_;
  const OperatorSet& q_;
  Matrix<double> exact_;
};

Matrix<double> host_points(const MapParts& map, std::string_view name, InputView points) {
  detail::check_points(name, points, map.frequencies.cols());
  if (points.rows == 0)
    throw InvalidArgument(cat(name, " has no points, so there is no error to estimate"));
  Matrix<double> copy = map.context.backend()->fetch(points);
  detail::report_bad_point(
      name, detail::find_beyond_on_host(copy, std::numeric_limits<double>::max()), "");
  return copy;
}

ErrorEstimate estimate(const MapParts& map, InputView x, const OperatorSet& p, InputView y,
                       const OperatorSet& q, const ErrorQuery& query) {
  detail::require_probability("delta", query.delta);
  detail::require_positive("the target error", query.target.value_or(1));
  detail::require_between("most_rows", query.most_rows, 1, Index{1} << 20);
  ErrorEstimate result;
  const bool is_grid = map.method == Sampler::kGrid;
  if (is_grid && !map.kernel) throw InvalidArgument("the error of a grid needs its kernel");
  if (!map.kernel) {
    detail::require_between("the number of frequencies to resample", map.frequencies.rows(),
                            kLeastBlocks, Index{1} << 62);
    result.warnings.emplace_back("the given frequencies are taken to be independent draws");
  } else if (const auto warning = map.kernel->check_gram(p, q); warning && !is_grid) {
    result.warnings = {*warning, "with infinite variance this estimate is not reliable"};
  }

  const std::vector<double> scales = typical_frequencies(map.frequencies);
  const auto subsample = [&](std::string_view name, InputView points,
                             const OperatorSet& operators) {
    return spread_subsample(host_points(map, name, points),
                            std::max<Index>(query.most_rows / operators.size(), 4), scales);
  };
  const Matrix<double> left = subsample("x", x, p);
  const Matrix<double> right = subsample("y", y, q);
  result.x_points_used = left.rows();
  result.y_points_used = right.rows();
  result.subsampled = left.rows() < x.rows || right.rows() < y.rows;
  if (is_grid && map.kernel) {
    const GridMeter meter(*map.kernel, left, p, right, q);
    result.method = "the difference from the exact Gram matrix";
    result.max_error = meter.measure(map, static_cast<double>(map.options.frequencies));
    if (query.target) result.frequencies = meter.frequencies_for(map, *query.target);
    return result;
  }
  result.method = ErrorMeter::uses_blocks(map)
                      ? "resampled blocks of the frequencies"
                      : cat(kReplicates, " independent draws of all the frequencies");

  const ErrorMeter meter(left, p, x == y && p == q ? left : right, q, query.delta);
  result.max_error = meter.measure(map);
  if (query.target)
    result.frequencies = meter.frequencies_for(map, result.max_error, *query.target);
  return result;
}

}  // namespace

template <Real T>
ErrorEstimate estimate_error(const FeatureMap<T>& phi, InputView x, const OperatorSet& x_operators,
                             InputView y, const OperatorSet& y_operators, const ErrorQuery& query) {
  const detail::DefaultFloatingPoint environment;
  return estimate(parts_of(phi), x, x_operators, y, y_operators, query);
}

template ErrorEstimate estimate_error(const FeatureMap<float>&, InputView, const OperatorSet&,
                                      InputView, const OperatorSet&, const ErrorQuery&);
template ErrorEstimate estimate_error(const FeatureMap<double>&, InputView, const OperatorSet&,
                                      InputView, const OperatorSet&, const ErrorQuery&);

}  // namespace drff
