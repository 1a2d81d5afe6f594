#include "models/prior_frequencies.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "backend/dense.hpp"
#include "backend/random_normals.hpp"
#include "base/arithmetic.hpp"
#include "kernels/kernel_spec.hpp"
#include "kernels/special_functions.hpp"

namespace drff::detail {
namespace {

/// A probability of the tail, and its importance weight.
struct Tail {
  double probability;
  double weight;
};

/// From a uniform v: half are spread evenly over the body, and half by their logarithm over the
/// tail.
Tail tail_at(double v) {
  constexpr double kBodyEnd = 0.1;
  constexpr double kTailEnd = 1e-14;
  if (v < 0.5) return {1 - 2 * v * (1 - kBodyEnd), 2 * (1 - kBodyEnd)};
  const double span = std::log(kBodyEnd / kTailEnd);
  const double probability = kBodyEnd * std::exp((1 - 2 * v) * span);
  return {probability, 2 * span * probability};
}

/// w = sqrt(V chi^2) times a direction, on a lattice of the two tails' probabilities.
void add_radial(const Factor& factor, const MapOptions& options, Index term, Vector& frequencies,
                Vector& weights) {
  const Distribution& distribution = factor.distribution_of(0);
  const Vector lengthscales = factor.lengthscales_for(options.dim);
  Vector direction(options.dim);
  for (Index j = 0; j < options.frequencies; ++j) {
    const double place = static_cast<double>(j) + 0.5;
    const Tail radius = tail_at(place / static_cast<double>(options.frequencies));
    const Tail mixing = tail_at(std::fmod(place * (std::numbers::phi - 1), 1.0));
    double square =
        2 * gamma_tail_quantile(static_cast<double>(options.dim) / 2, radius.probability, true);
    if (distribution.family == Family::kMatern)
      square *= distribution.a /
                std::max(gamma_tail_quantile(distribution.a, mixing.probability, false), 1e-30);
    if (distribution.family == Family::kGammaMixture)
      square *= gamma_tail_quantile(distribution.a, mixing.probability, true);
    weights.push_back(radius.weight *
                      (distribution.family == Family::kGaussian ? 1 : mixing.weight));
    fill_normals(options.seed, (Index{1} << 40) + term, j, View(direction.data(), 1, options.dim));
    square /= std::inner_product(direction.begin(), direction.end(), direction.begin(), 0.0);
    for (Index c = 0; c < options.dim; ++c)
      frequencies.push_back(std::sqrt(square) * direction[c] / lengthscales[c]);
  }
}

}  // namespace

FeatureMap<double> prior_features(const Context& context, const Kernel& kernel,
                                  const MapOptions& options) {
  const std::vector<KernelTerm>& terms = kernel.spec().terms;
  MapOptions each = options;
  each.frequencies = std::max<Index>(2 * options.frequencies / length(terms), 256);
  Vector frequencies;
  Vector weights;
  for (Index t = 0; t < length(terms); ++t) {
    const Factor* factor = terms[t].plain_factor();
    Vector own;
    if (factor != nullptr && factor->is_radial()) {
      add_radial(*factor, each, t, frequencies, own);
    } else {
      const FeatureMap<double> plain(context, kernel_of(KernelSpec{{terms[t]}}), each);
      const double* w = plain.frequencies().data;
      frequencies.insert(frequencies.end(), w, w + each.frequencies * each.dim);
      own.assign(plain.weights().begin(), plain.weights().end());
      own.resize(each.frequencies, 1);
      ++each.seed;
    }
    const double share = terms[t].weight * static_cast<double>(each.frequencies * length(terms)) /
                         std::accumulate(own.begin(), own.end(), 0.0);
    for (const double weight : own) weights.push_back(share * weight);
  }
  return {context, ConstView(frequencies.data(), length(weights), options.dim),
          TableOptions{.weights = weights}};
}

}  // namespace drff::detail
