#include "models/prior_frequencies.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "backend/dense.hpp"
#include "backend/random_normals.hpp"
#include "base/arithmetic.hpp"
#include "kernels/distribution_properties.hpp"
#include "kernels/kernel_spec.hpp"
#include "kernels/special_functions.hpp"

namespace drff::detail {
namespace {

constexpr double kBodyEnd = 0.1;
const double kTailSpan = std::log(kBodyEnd / 1e-14);

/// A tail's probability, from a uniform v: half are spread evenly over the body, and half by their
/// logarithm over the tail.
double stretched(double v) {
  return v < 0.5 ? 1 - 2 * v * (1 - kBodyEnd) : kBodyEnd * std::exp((1 - 2 * v) * kTailSpan);
}

double importance(double probability) {
  return probability > kBodyEnd ? 2 * (1 - kBodyEnd) : 2 * kTailSpan * probability;
}

/// Coordinates of a factor that are sqrt(V chi^2) times a direction.
struct Mixture {
  Index factor;
  Index first;
  Index dim;
  const Distribution& distribution;

  /// V chi^2 at the two tails' probabilities, where its density is times its own `power`. That only
  /// shifts the shapes of the two gamma variates.
  [[nodiscard]] double square(double of_radius, double of_mixing, int power) const {
    const double a = distribution.a;
    double found = 2 * gamma_tail_quantile(static_cast<double>(dim) / 2 + power, of_radius, true);
    if (distribution.family == Family::kMatern)
      found *= a / std::max(gamma_tail_quantile(a - power, of_mixing, false), 1e-30);
    if (distribution.family == Family::kGammaMixture)
      found *= gamma_tail_quantile(a + power, of_mixing, true);
    return found;
  }

  /// E (V chi^2)^power
  [[nodiscard]] double moment(int power) const {
    return std::exp(log_radius_moment(distribution, power) + power * std::numbers::ln2 +
                    log_gamma_ratio(static_cast<double>(dim) / 2, power));
  }
};

/// One mixture is stretched, or else tilted by a power, and the others are drawn as they are.
struct Proposal {
  Index mixture;
  std::optional<int> power;
};

/// A term's frequency is the sum of its factors' frequencies, through their matrices. Proposals
/// take turns, each on a lattice of its two probabilities, and a weight is that of the choice among
/// them all.
class TermDraw {
 public:
  /// With no `order`, the mixtures are stretched.
  TermDraw(const Context& context, const KernelTerm& term, MapOptions options, Index number,
           std::optional<int> order)
      : term_(term), dim_(options.dim), number_(number) {
    options.sampler = Sampler::kIid;
    bool are_all_mixtures = true;
    for (const Factor& factor : term.factors) {
      options.dim = factor.matrix.empty() ? dim_ : length(factor.matrix);
      options.seed += drawn_.empty() ? 0 : mix_bits(number + 1);
      for (Index c = 0; c < (factor.is_radial() ? 1 : options.dim); ++c) {
        const bool is_mixture = !factor.custom && factor.distribution_of(c).can_be_radial();
        are_all_mixtures = are_all_mixtures && is_mixture;
        if (!is_mixture) continue;
        mixtures_.push_back(
            {length(drawn_), c, factor.is_radial() ? options.dim : 1, factor.distribution_of(c)});
      }
      lengthscales_.push_back(factor.lengthscales_for(dim_));
      MapOptions own = options;
      own.seed += mix_bits(number);
      const Kernel alone = kernel_of(Factor{factor.atoms, factor.custom});
      drawn_.push_back(
          Matrix<double>::copy_of(FeatureMap<double>(context, alone, own).frequencies()));
    }
    seed_ = options.seed;
    for (Index k = 0; k < length(mixtures_); ++k) {
      if (!order) proposals_.push_back({k, std::nullopt});
      // A tilt near the last moment would spend its frequencies far beyond any scale of interest.
      const double limit = moment_limit(mixtures_[k].distribution) / 2;
      for (int power = are_all_mixtures ? order.value_or(0) : 0; order && power <= *order + 1;
           ++power) {
        if (power < (power > *order ? limit - 0.25 : limit)) proposals_.push_back({k, power});
      }
    }
    // A field's lattice is shifted at random, so that the covariance over seeds is the kernel's.
    if (order) {
      fill_normals(seed_, -(Index{1} << 40) - number, 0, View(shifts_.data(), 1, 2));
      for (double& shift : shifts_) shift = tail_of_normal(shift) - 0.5;
    }
  }

  /// Adds frequency j to `w`, and returns its importance weight.
  double draw(Index j, double* w) {
    const Index count = length(proposals_);
    const double density = count == 0 ? 1 : redraw_mixtures(j, proposals_[j % count]);
    for (Index f = 0; f < length(drawn_); ++f) {
      const auto& matrix = term_.factors[f].matrix;
      for (Index c = 0; c < dim_; ++c) {
        w[c] += matrix.empty() ? drawn_[f](j, c) : 0;
        for (Index row = 0; row < length(matrix); ++row) w[c] += matrix[row][c] * drawn_[f](j, row);
      }
    }
    return 1 / density;
  }

 private:
  static double tail_of_normal(double x) { return std::erfc(x / std::numbers::sqrt2) / 2; }

  /// Returns the proposals' mean density, over the spectrum's.
  double redraw_mixtures(Index j, const Proposal& chosen) {
    const Index count = length(proposals_);
    const Index frequencies = drawn_[0].rows();
    const Index turn = j / count;
    const double place = static_cast<double>(turn) + 0.5;
    const Index turns = ceil_div(frequencies - (chosen.power ? j % count : 0), count);
    double on_lattice[] = {(place + shifts_[0]) / static_cast<double>(turns),
                           std::fmod(place * (std::numbers::phi - 1) + 1 + shifts_[1], 1.0)};
    double density = 0;
    for (Index k = 0; k < length(mixtures_); ++k) {
      const Mixture& one = mixtures_[k];
      Vector normals(one.dim + 2);
      fill_normals(seed_, (Index{1} << 40) + number_ + (k << 20), j,
                   View(normals.data(), 1, one.dim + 2));
      const bool is_chosen = k == chosen.mixture;
      const bool has_mixing = one.distribution.family != Family::kGaussian;
      // The mixing has the heavier tail, so a tilt gives it the even strata.
      if (is_chosen && chosen.power && has_mixing) std::swap(on_lattice[0], on_lattice[1]);
      const auto probability = [&](int which) {
        if (!is_chosen) return tail_of_normal(normals[one.dim + which]);
        return chosen.power ? std::clamp(on_lattice[which], 1e-12, 1 - 1e-12)
                            : stretched(on_lattice[which]);
      };
      const double of_radius = probability(0);
      const double of_mixing = probability(1);
      const double square =
          one.square(of_radius, of_mixing, is_chosen ? chosen.power.value_or(0) : 0);
      for (const auto& [mixture, power] : proposals_) {
        if (mixture != k) continue;
        density +=
            (power ? std::pow(square, *power) / one.moment(*power)
                   : 1 / (importance(of_radius) * (has_mixing ? importance(of_mixing) : 1))) /
            static_cast<double>(count);
      }
      const double scale =
          std::sqrt(square) /
          std::sqrt(std::inner_product(normals.begin(), normals.end() - 2, normals.begin(), 0.0));
      for (Index c = one.first; c < one.first + one.dim; ++c)
        drawn_[one.factor](j, c) = scale * normals[c - one.first] / lengthscales_[one.factor][c];
    }
    return density;
  }

  const KernelTerm& term_;
  Index dim_;
  Index number_;
  std::uint64_t seed_ = 0;
  std::vector<Matrix<double>> drawn_;  ///< for each factor
  std::vector<Vector> lengthscales_;
  std::vector<Mixture> mixtures_;
  std::vector<Proposal> proposals_;
  std::array<double, 2> shifts_{};
};

/// The terms share the frequencies evenly. Each has exactly its variance, unless the frequencies
/// are for derivatives, and so say little of that.
WeightedFrequencies draw_terms(const Context& context, const Kernel& kernel, MapOptions options,
                               std::optional<int> order) {
  const std::vector<KernelTerm>& terms = kernel.spec().terms;
  const Index m = options.frequencies;
  WeightedFrequencies all{Matrix<double>(m, options.dim, "the frequencies"), {}};
  std::fill_n(all.frequencies.data(), all.frequencies.size(), 0.0);
  for (Index t = 0; t < length(terms); ++t) {
    const Index first = length(all.weights);
    options.frequencies = (t + 1) * m / length(terms) - first;
    TermDraw term(context, terms[t], options, t, order);
    Vector own(options.frequencies);
    for (Index j = 0; j < length(own); ++j) own[j] = term.draw(j, &all.frequencies(first + j, 0));
    const double total = order.value_or(0) > 0 ? static_cast<double>(own.size())
                                               : std::accumulate(own.begin(), own.end(), 0.0);
    const double share = terms[t].weight * static_cast<double>(m) / total;
    for (const double weight : own) all.weights.push_back(share * weight);
  }
  return all;
}

}  // namespace

FeatureMap<double> prior_features(const Context& context, const Kernel& kernel,
                                  const MapOptions& options) {
  const Index terms = length(kernel.spec().terms);
  MapOptions all = options;
  all.frequencies = terms * std::max<Index>(2 * options.frequencies / terms, 256);
  const auto [frequencies, weights] = draw_terms(context, kernel, all, std::nullopt);
  return {context, frequencies, TableOptions{.weights = weights}};
}

WeightedFrequencies field_frequencies(const Context& context, const Kernel& kernel,
                                      const MapOptions& options, int order) {
  return draw_terms(context, kernel, options, order);
}

}  // namespace drff::detail
