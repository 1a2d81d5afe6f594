// The error of a Gram matrix, from the scatter between independent estimates of it.
//
// Their deviations from their mean, suitably scaled, are vectors D_b for which sum_b g_b D_b, with
// standard normal g_b, has about the distribution of the true error. Its largest entry is then
// simulated: the Gaussian multiplier bootstrap. No scatter shows a part of the spectrum that was
// never drawn, so a few points are also compared with the exact kernel, where there is one.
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
#include "drff/checks.hpp"
#include "drff/exact.hpp"
#include "kernels/kernel_spec.hpp"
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

/// The largest entry of sum_b g_b D_b, for each of many draws of g.
class Simulation {
 public:
  Simulation(Index count, double delta)
      : delta_(delta),
        largest_(static_cast<Index>(std::clamp(25 / delta, 500.0, 1e4))),
        multipliers_(detail::length(largest_), count) {
    detail::RandomStream<detail::HostRandom> stream(0, 0, detail::Lane::kCoordinates);
    std::generate_n(multipliers_.data(), multipliers_.size(),
                    [&] { return stream.normals().first; });
  }

  /// More entries, of shape (entries, b).
  void add(detail::ConstView deviations) {
    const Index batch = std::min<Index>(deviations.rows, (1 << 19) / multipliers_.rows());
    Matrix<double> errors(batch, multipliers_.rows());
    for (Index first = 0; first < deviations.rows; first += batch) {
      const Index count = std::min(batch, deviations.rows - first);
      detail::Blas<double>::gemm(deviations.slice_rows(first, count), multipliers_.view(), 0,
                                 errors.view().slice_rows(0, count));
      for (Index i = 0; i < count; ++i) {
        for (Index k = 0; k < errors.cols(); ++k)
          largest_[k] = std::max(largest_[k], std::abs(errors(i, k)));
      }
    }
  }

  /// At 1 - delta. The draws do not reach a smaller delta; beyond them the tail is at most a normal
  /// one.
  [[nodiscard]] double quantile() {
    std::ranges::sort(largest_);
    const auto draws = static_cast<double>(largest_.size());
    const double reached = std::max(delta_, 25 / draws);
    return largest_[static_cast<Index>((1 - reached) * (draws - 1))] *
           std::sqrt(std::log(delta_) / std::log(reached));
  }

 private:
  double delta_;
  std::vector<double> largest_;
  Matrix<double> multipliers_;
};

/// Some rows or columns of a Gram matrix.
struct Strip {
  InputView points;
  OperatorSet operators;
};

/// Each has so few that the replicates of a tile take at most 28 MB.
std::vector<Strip> strips_of(InputView points, const OperatorSet& all) {
  constexpr Index kMostRows = 192;
  const Index run = detail::even_step(all.size(), kMostRows);
  const Index step = detail::even_step(points.rows, kMostRows / run);
  std::vector<Strip> strips;
  for (Index a = 0; a < all.size(); a += run) {
    const OperatorSet operators(
        std::vector(all.begin() + a, all.begin() + std::min(a + run, all.size())));
    for (Index i = 0; i < points.rows; i += step)
      strips.push_back({points.slice_rows(i, std::min(step, points.rows - i)), operators});
  }
  return strips;
}

/// Calls `visit(rows, cols, is_symmetric)` for each tile; of a symmetric matrix, for the lower
/// ones.
template <class Visit>
void for_each_tile(InputView x, const OperatorSet& p, InputView y, const OperatorSet& q,
                   Visit&& visit) {
  const bool is_symmetric = x == y && p == q;
  const std::vector<Strip> down = strips_of(x, p);
  const std::vector<Strip> across = is_symmetric ? down : strips_of(y, q);
  for (std::size_t i = 0; i < down.size(); ++i) {
    for (std::size_t j = 0; j < (is_symmetric ? i + 1 : across.size()); ++j)
      visit(down[i], across[j], is_symmetric && i == j);
  }
}

double distance_from_kernel(const FeatureMap<double>& phi, const Kernel& kernel, InputView x,
                            const OperatorSet& p, InputView y, const OperatorSet& q) {
  const Context host = Context::cpu();
  double largest = 0;
  for_each_tile(x, p, y, q, [&](const Strip& a, const Strip& b, bool /*is_symmetric*/) {
    const Matrix<double> gram = phi.gram(a.points, a.operators, b.points, b.operators);
    const Matrix<double> exact =
        exact_gram(host, kernel, a.points, a.operators, b.points, b.operators);
    for (Index k = 0; k < gram.size(); ++k)
      largest = std::max(largest, std::abs(gram.data()[k] - exact.data()[k]));
  });
  return largest;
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

  /// Of these frequencies.
  [[nodiscard]] FeatureMap<double> slice(Index first, Index end) const {
    const auto part = [&](std::span<const double> all) {
      return all.empty() ? all : all.subspan(first, end - first);
    };
    return {context, frequencies.view().slice_rows(first, end - first),
            TableOptions{.map = options.map, .offsets = part(offsets), .weights = part(weights)}};
  }
  [[nodiscard]] FeatureMap<double> whole() const { return slice(0, frequencies.rows()); }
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
      : x_(x), y_(y), p_(p), q_(q), delta_(delta) {}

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
    std::vector<MapParts> parts;
    std::vector<double> shares;
    for (Index b = 0; b < count; ++b) {
      parts.push_back(parts_of(blocks ? block_of(map, b, count) : replicate_of(map, b)));
      shares.push_back(static_cast<double>(parts[b].frequencies.rows()) /
                       static_cast<double>((blocks ? 1 : count) * map.frequencies.rows()));
    }
    // Blocks give the error of their mean; replicates that of one of themselves.
    const auto real = static_cast<double>(count);
    const double scale = std::sqrt(real / (real - 1) * (blocks ? 1 : real));
    Simulation simulation(count, delta_);
    for_each_tile(x_, p_, y_, q_, [&](const Strip& rows, const Strip& cols, bool is_symmetric) {
      Matrix<double> deviations = replicated(parts, rows, cols, is_symmetric);
      for (Index entry = 0; entry < deviations.rows(); ++entry) {
        double* values = &deviations(entry, 0);
        const double mean = detail::dot(values, shares.data(), count);
        for (Index b = 0; b < count; ++b) values[b] = scale * shares[b] * (values[b] - mean);
      }
      simulation.add(deviations.view());
    });
    return simulation.quantile();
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
  /// (entries, parts). Each map is made anew, since its tables grow with the operators.
  static Matrix<double> replicated(const std::vector<MapParts>& parts, const Strip& rows,
                                   const Strip& cols, bool is_symmetric) {
    const Index height = rows.points.rows * rows.operators.size();
    const Index width = cols.points.rows * cols.operators.size();
    Matrix<double> entries(is_symmetric ? height * (height + 1) / 2 : height * width,
                           detail::length(parts), "the replicates of the Gram matrix");
    for (Index b = 0; b < entries.cols(); ++b) {
      const Matrix<double> gram =
          parts[b].whole().gram(rows.points, rows.operators, cols.points, cols.operators);
      for (Index i = 0, entry = 0; i < height; ++i) {
        for (Index j = 0; j < (is_symmetric ? i + 1 : width); ++j) entries(entry++, b) = gram(i, j);
      }
    }
    return entries;
  }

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
    return map.slice(edge(b), edge(b + 1));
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
                       const OperatorSet& q, const ErrorQuery& query,
                       std::vector<std::string> warnings) {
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
  } else if (!is_grid && !warnings.empty()) {
    result.warnings = std::move(warnings);
    result.warnings.emplace_back(map.kernel->check_gram(p, q)
                                     ? "with infinite variance this estimate is not reliable"
                                     : "this estimate is therefore not reliable");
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

  const InputView other = x == y && p == q ? left.view() : right.view();
  const ErrorMeter meter(left, p, other, q, query.delta);
  result.max_error = meter.measure(map);
  if (map.kernel && map.kernel->spec().has_formulas()) {
    // Some kernels take a quadrature for each pair. The first points are the most spread out.
    constexpr Index kMostExactRows = 64;
    constexpr double kRounding = 1 + 1e-9;
    const auto few = [](InputView points, const OperatorSet& operators) {
      return points.slice_rows(
          0, std::clamp<Index>(kMostExactRows / operators.size(), 1, points.rows));
    };
    const double seen =
        distance_from_kernel(map.whole(), *map.kernel, few(left, p), p, few(other, q), q);
    result.max_error = std::max(result.max_error, kRounding * seen);
  }
  if (query.target)
    result.frequencies = meter.frequencies_for(map, result.max_error, *query.target);
  return result;
}

}  // namespace

template <Real T>
ErrorEstimate estimate_error(const FeatureMap<T>& phi, InputView x, const OperatorSet& x_operators,
                             InputView y, const OperatorSet& y_operators, const ErrorQuery& query) {
  const detail::DefaultFloatingPoint environment;
  return estimate(parts_of(phi), x, x_operators, y, y_operators, query,
                  check_gram(phi, x_operators, y_operators));
}

template ErrorEstimate estimate_error(const FeatureMap<float>&, InputView, const OperatorSet&,
                                      InputView, const OperatorSet&, const ErrorQuery&);
template ErrorEstimate estimate_error(const FeatureMap<double>&, InputView, const OperatorSet&,
                                      InputView, const OperatorSet&, const ErrorQuery&);

}  // namespace drff
