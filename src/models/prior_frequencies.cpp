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
};

double radius_of(const Mixture& mixture, double of_radius, double of_mixing) {
  const Distribution& law = mixture.distribution;
  double square = 2 * gamma_tail_quantile(static_cast<double>(mixture.dim) / 2, of_radius, true);
  if (law.family == Family::kMatern)
    square *= law.a / std::max(gamma_tail_quantile(law.a, of_mixing, false), 1e-30);
  if (law.family == Family::kGammaMixture) square *= gamma_tail_quantile(law.a, of_mixing, true);
  return std::sqrt(square);
}

/// A term's frequency is the sum of its factors' frequencies, through their matrices. Its mixtures
/// take turns at being stretched, on a lattice of their two probabilities, and the weight is that
/// of this choice among them all.
void add_term(const Context& context, const KernelTerm& term, MapOptions options, Index number,
              Vector& frequencies, Vector& weights) {
  std::vector<Matrix<double>> drawn;
  std::vector<Vector> lengthscales;
  std::vector<Mixture> mixtures;
  const Index dim = options.dim;
  options.sampler = Sampler::kIid;
  for (const Factor& factor : term.factors) {
    options.dim = factor.matrix.empty() ? dim : length(factor.matrix);
    options.seed += drawn.empty() ? 0 : mix_bits(number + 1);
    for (Index c = 0; c < (factor.is_radial() ? 1 : options.dim); ++c) {
      if (factor.distribution_of(c).can_be_radial())
        mixtures.push_back(
            {length(drawn), c, factor.is_radial() ? options.dim : 1, factor.distribution_of(c)});
    }
    lengthscales.push_back(factor.lengthscales_for(dim));
    MapOptions own = options;
    own.seed += mix_bits(number);
    drawn.push_back(Matrix<double>::copy_of(
        FeatureMap<double>(context, kernel_of(Factor{factor.atoms}), own).frequencies()));
  }
  const Index count = length(mixtures);
  const auto turns = static_cast<double>(ceil_div(options.frequencies, std::max<Index>(count, 1)));
  for (Index j = 0; j < options.frequencies; ++j) {
    double density = count == 0 ? 1 : 0;
    for (Index k = 0; k < count; ++k) {
      const Mixture& one = mixtures[k];
      Vector normals(one.dim + 2);
      fill_normals(options.seed, (Index{1} << 40) + number + (k << 20), j,
                   View(normals.data(), 1, one.dim + 2));
      const Index turn = j / count;
      const double place = static_cast<double>(turn) + 0.5;
      const auto probability = [&](double v, double normal) {
        return k == j % count ? stretched(v) : std::erfc(normal / std::numbers::sqrt2) / 2;
      };
      const double of_radius = probability(place / turns, normals[one.dim]);
      const double of_mixing =
          probability(std::fmod(place * (std::numbers::phi - 1), 1.0), normals[one.dim + 1]);
      density += 1 / (static_cast<double>(count) * importance(of_radius) *
                      (one.distribution.family == Family::kGaussian ? 1 : importance(of_mixing)));
      const double scale =
          radius_of(one, of_radius, of_mixing) /
          std::sqrt(std::inner_product(normals.begin(), normals.end() - 2, normals.begin(), 0.0));
      for (Index c = one.first; c < one.first + one.dim; ++c)
        drawn[one.factor](j, c) = scale * normals[c - one.first] / lengthscales[one.factor][c];
    }
    weights.push_back(1 / density);
    frequencies.resize(frequencies.size() + dim);
    double* w = &frequencies[frequencies.size() - dim];
    for (Index f = 0; f < length(drawn); ++f) {
      const auto& matrix = term.factors[f].matrix;
      for (Index c = 0; c < dim; ++c) {
        w[c] += matrix.empty() ? drawn[f](j, c) : 0;
        for (Index row = 0; row < length(matrix); ++row) w[c] += matrix[row][c] * drawn[f](j, row);
      }
    }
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
    Vector own;
    add_term(context, terms[t], each, t, frequencies, own);
    const double share = terms[t].weight * static_cast<double>(each.frequencies * length(terms)) /
                         std::accumulate(own.begin(), own.end(), 0.0);
    for (const double weight : own) weights.push_back(share * weight);
  }
  return {context, ConstView(frequencies.data(), length(weights), options.dim),
          TableOptions{.weights = weights}};
}

}  // namespace drff::detail
