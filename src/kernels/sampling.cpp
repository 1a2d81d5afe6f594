#include "kernels/sampling.hpp"

#include <algorithm>
#include <boost/random/sobol.hpp>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "spectra/host_random.hpp"

namespace drff::detail {
namespace {

constexpr Index kMaxSobolDimensions = boost::random::default_sobol_table::max_dimension;

/// From here on, for a radial kernel, orthogonal blocks beat Sobol points. They cost d^2 per
/// frequency and gain little unless m reaches d, so `best` stops using them again.
constexpr Index kLeastOrthogonalDim = 24;
constexpr Index kMostOrthogonalDim = 512;

/// Derivatives weight the tail, so a wider distribution pays; the variance of the weights grows
/// with d times the square of the excess. The error is flat in this constant from 0.4 to 1.
double widening_for(Index dim) {
  return 1 + 0.6 / static_cast<double>(dim);
}

/// Joe and Kuo's direction numbers, which are also cuRAND's. In Gray-code order, point 2^(k+1) - 1
/// is direction k itself; Boost's numbering starts at point 1.
std::vector<std::uint32_t> sobol_directions(Index dimensions) {
  std::vector<std::uint32_t> directions(dimensions * kSobolBits);
  if (dimensions == 0) return directions;
  boost::random::sobol engine(dimensions);
  for (int k = 0; k < kSobolBits; ++k) {
    engine.seed((std::uint64_t{2} << k) - 2);
    for (Index c = 0; c < dimensions; ++c) {
      directions[c * kSobolBits + k] = static_cast<std::uint32_t>(engine() >> kSobolBits);
    }
  }
  return directions;
}

/// Fills the plan's arrays, and returns the most uniforms that a frequency can take.
Index flatten(const Kernel& kernel, Sampling& sampling) {
  DrawPlan& plan = sampling.plan;
  const double widening = sampling.widening;
  const auto terms = static_cast<double>(kernel.spec().terms.size());
  const auto has_radius = [](const Distribution& distribution) {
    return distribution.can_be_radial() && distribution.family != Family::kGaussian;
  };
  double cumulative = 0;
  Index most_uniforms = 0;
  for (const KernelTerm& term : kernel.spec().terms) {
    const double share = term.weight / kernel.variance();
    cumulative += sampling.evens_terms ? (share + 1 / terms) / 2 : share;
    plan.terms.push_back({cumulative, length(plan.factors), length(term.factors)});
    Index uniforms = kernel.spec().terms.size() > 1 ? 1 : 0;
    for (const Factor& factor : term.factors) {
      const std::vector<double> lengthscales = factor.lengthscales_for(plan.settings.dim);
      const Index inputs = factor.custom ? 0 : length(lengthscales);
      plan.factors.push_back({factor.is_radial(), inputs, length(plan.distributions),
                              length(plan.numbers), !factor.matrix.empty()});
      for (Index i = 0; i < (factor.is_radial() ? 1 : inputs); ++i) {
        plan.distributions.push_back(factor.distribution_of(i));
        uniforms += has_radius(factor.distribution_of(i)) ? 1 : 0;
      }
      uniforms += plan.settings.orthogonal ? 0 : inputs;
      for (const double lengthscale : lengthscales) plan.numbers.push_back(lengthscale / widening);
      for (const auto& row : factor.matrix)
        plan.numbers.insert(plan.numbers.end(), row.begin(), row.end());
    }
    most_uniforms = std::max(most_uniforms, uniforms);
  }
  plan.settings.term_count = length(plan.terms);
  return most_uniforms;
}

class PhiloxSource final : public RandomSource {
 public:
  explicit PhiloxSource(RandomStream<HostRandom> stream) : stream_(stream) {}
  double uniform() override { return stream_.uniforms().first; }
  double normal() override { return stream_.normals().first; }

 private:
  RandomStream<HostRandom> stream_;
};

bool is_catalogued(const Kernel& kernel) {
  return kernel.spec().all_factors([](const Factor& factor) { return !factor.custom; });
}

/// With few points per dimension, some coordinates of Sobol points repeat each other's leading
/// bits, and the error is larger than that of independent draws.
Sampler best_method(const Kernel& kernel, bool radial, const MapOptions& options) {
  const Index dim = options.dim;
  const bool enough_points = dim <= 3 || 4 * dim <= options.frequencies;
  if (radial && dim <= kMostOrthogonalDim && (dim >= kLeastOrthogonalDim || !enough_points)) {
    return Sampler::kOrthogonal;
  }
  return enough_points && is_catalogued(kernel) ? Sampler::kSobol : Sampler::kIid;
}

/// A term's frequencies share its weight, so k(x, x) is exact. With too few frequencies for each
/// term to have one, that would be biased, and their probabilities count instead.
std::vector<double> term_weights(const Kernel& kernel, const Sampling& sampling,
                                 Index frequencies) {
  const std::vector<KernelTerm>& terms = kernel.spec().terms;
  const std::vector<Index> drawn = terms_drawn(sampling, frequencies);
  std::vector<double> shares(terms.size());
  for (const Index t : drawn) shares[t] += 1 / static_cast<double>(frequencies);
  for (Index t = 0; t < length(terms) && frequencies < 4 * length(terms); ++t)
    shares[t] =
        sampling.plan.terms[t].cumulative - (t == 0 ? 0 : sampling.plan.terms[t - 1].cumulative);
  std::vector<double> weights;
  weights.reserve(drawn.size());
  for (const Index t : drawn) weights.push_back(terms[t].weight / shares[t]);
  return weights;
}

}  // namespace

Sampling plan_sampling(const Kernel& kernel, const MapOptions& options) {
  const Index dim = options.dim;
  const bool radial = kernel.spec().all_factors(
      [](const Factor& factor) { return factor.is_radial() && factor.matrix.empty(); });
  const bool best = options.sampler == Sampler::kBest;
  Sampling sampling{options.sampler, {}};
  if (best) {
    sampling.method = best_method(kernel, radial, options);
    const Factor* factor = kernel.spec().plain_factor();
    if (sampling.method != Sampler::kIid && radial && factor != nullptr &&
        factor->distribution_of(0).family == Family::kGaussian) {
      sampling.widening = widening_for(dim);
    }
  }
  const bool is_hadamard = sampling.method == Sampler::kHadamard;
  if ((sampling.method == Sampler::kOrthogonal || is_hadamard) && !radial) {
    throw InvalidArgument(cat("the ", is_hadamard ? "hadamard" : "orthogonal",
                              " sampler needs a radial kernel, such as gaussian or matern, which ",
                              kernel.to_string(), " is not; use sobol or best"));
  }
  if (sampling.method == Sampler::kSobol && !is_catalogued(kernel)) {
    throw InvalidArgument("the sobol sampler cannot serve a custom spectrum; use iid");
  }

  sampling.evens_terms = best && kernel.spec().terms.size() > 1;
  DrawProgram& settings = sampling.plan.settings;
  settings.seed = options.seed;
  settings.dim = dim;
  settings.orthogonal = sampling.method == Sampler::kOrthogonal;
  settings.fold = best && sampling.method == Sampler::kSobol;
  const Index uniforms = flatten(kernel, sampling);
  if (options.sampler == Sampler::kSobol && uniforms > kMaxSobolDimensions) {
    throw InvalidArgument(cat("the sobol sampler has ", kMaxSobolDimensions,
                              " dimensions but this kernel needs ", uniforms, "; use best or iid"));
  }
  // With orthogonal blocks, `best` still takes the terms and radii from Sobol points.
  if (sampling.method == Sampler::kSobol || (best && settings.orthogonal)) {
    settings.sobol_dimensions = std::min(uniforms, kMaxSobolDimensions);
  } else if (sampling.evens_terms) {
    settings.sobol_dimensions = 1;  // for the term alone
  }
  sampling.plan.sobol_directions = sobol_directions(settings.sobol_dimensions);
  return sampling;
}

void add_custom_draws(const Kernel& kernel, const Sampling& sampling,
                      MatrixView<double> frequencies) {
  if (is_catalogued(kernel)) return;
  const DrawProgram program = sampling.plan.on_host();
  std::vector<double> v;
  for (Index j = 0; j < frequencies.rows; ++j) {
    FrequencyDraw<HostRandom> draw(program, j);
    const std::vector<Factor>& factors = kernel.spec().terms[draw.choose_term()].factors;
    for (Index f = 0; f < length(factors); ++f) {
      const Factor& factor = factors[f];
      if (!factor.custom) continue;
      PhiloxSource source(draw.stream(f, Lane::kCoordinates));
      v.assign(factor.custom->dim, 0.0);
      factor.custom->sample(source, v);
      // The distribution must be symmetric for a product to come out right, and a sign costs
      // nothing.
      const double sign = draw.stream(f, Lane::kScale).uniforms().first < 0.5 ? -1 : 1;
      for (Index i = 0; i < length(v); ++i) {
        if (factor.matrix.empty()) frequencies(j, i) += sign * v[i];
        for (Index c = 0; !factor.matrix.empty() && c < frequencies.cols; ++c) {
          frequencies(j, c) += sign * v[i] * factor.matrix[i][c];
        }
      }
    }
  }
}

std::vector<Index> terms_drawn(const Sampling& sampling, Index frequencies) {
  const DrawProgram program = sampling.plan.on_host();
  std::vector<Index> terms(frequencies);
  for (Index j = 0; j < frequencies; ++j)
    terms[j] = FrequencyDraw<HostRandom>(program, j).choose_term();
  return terms;
}

// For N = s N', the ratio of the normal densities is s^d exp(-(s^2 - 1) |N'|^2 / 2).
std::vector<double> frequency_weights(const Kernel& kernel, const Sampling& sampling,
                                      MatrixView<const double> frequencies) {
  if (sampling.evens_terms) return term_weights(kernel, sampling, frequencies.rows);
  const double s = sampling.widening;
  if (s == 1 && kernel.variance() == 1) return {};
  std::vector<double> weights(frequencies.rows, kernel.variance());
  for (Index j = 0; s != 1 && j < frequencies.rows; ++j) {
    double squares = 0;
    for (Index c = 0; c < frequencies.cols; ++c) {
      const double normal = frequencies(j, c) * sampling.plan.numbers[c];
      squares += normal * normal;
    }
    weights[j] *= portable::exp(static_cast<double>(frequencies.cols) * portable::log(s) -
                                (s * s - 1) * squares / 2);
  }
  return weights;
}

}  // namespace drff::detail
