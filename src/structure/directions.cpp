#include "base/text.hpp"
#include "policy/policy.hpp"
#include "structure/proposers.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// Of the gradients' second moments, from the largest.
struct Spectrum {
  Spectrum(const Evidence& evidence, bool is_centred) {
    const Index dim = evidence.dim();
    Algebra& algebra = evidence.host.backend()->algebra();
    const Array slopes = upload(algebra, evidence.gradients, dim);
    for (Index c = 0; c < dim && is_centred; ++c) {
      double mean = 0;
      for (Index i = 0; i < slopes.rows; ++i)
        mean += slopes(i, c) / static_cast<double>(slopes.rows);
      for (Index i = 0; i < slopes.rows; ++i) slopes(i, c) -= mean;
    }
    const Array moments = algebra.allocate(dim, dim);
    algebra.syrk(slopes.transposed(), 0, moments);
    by_input = download(algebra, diagonal(moments));
    values = algebra.largest_eigenpairs(moments, dim);
    std::ranges::reverse(values);
    for (Index k = dim - 1; k >= 0; --k) append(vectors, std::span(&moments(k, 0), dim));
    for (Vector* numbers : {&by_input, &values, &vectors}) take_first(evidence.team(), *numbers);
  }

  /// How many are above this share of the largest.
  [[nodiscard]] Index rank(const Vector& squares, double share) const {
    return std::ranges::count_if(squares, [&](double one) { return one > share * values[0]; });
  }

  /// The mean logarithm of how much longer the lengthscales of the directions could be than those
  /// of the inputs. Only directions with a slope worth resolving count.
  [[nodiscard]] double gain() const {
    const double least = 1e-3 * values[0];
    double sum = 0;
    for (Index k = 0; k < length(values); ++k)
      sum += std::log((by_input[k] + least) / (values[k] + least));
    return sum / 2 / static_cast<double>(std::max<Index>(rank(by_input, 1e-3), 1));
  }

  Vector by_input;
  Vector values;
  Vector vectors;
};

}  // namespace

// Gradients that lie in a subspace need no other directions. Otherwise the trend takes their mean.
Shapes propose_directions(const Evidence& evidence) {
  constexpr double kRounding = 1e-10;
  const Index dim = evidence.dim();
  const Index n = length(evidence.gradients) / dim;
  if (dim < 2 || dim > 4 * policy::kMostInputsOfAStructure) return {};
  Spectrum found(evidence, false);
  Index rank = found.rank(found.values, kRounding);
  if (rank == 0) return {};
  const bool is_subspace = rank < found.rank(found.by_input, kRounding) && 2 * rank < n;
  if (!is_subspace) {
    found = Spectrum(evidence, true);
    rank = dim;
    const double by_chance = static_cast<double>(dim) / static_cast<double>(2 * n);
    if (n < 2 * dim || !(found.gain() - by_chance > policy::kGainOfDirections)) return {};
  }
  KernelShape::Summand term;
  for (Index k = 0; k < rank; ++k) {
    Vector& row = term.matrix.emplace_back(&found.vectors[k * dim], &found.vectors[k * dim] + dim);
    for (Index c = 0; c < dim; ++c) row[c] /= evidence.data().spread[c];
    term.lengthscales.push_back(2 / std::sqrt(std::max(found.values[k] / found.values[0], 1e-6)));
  }
  const Index leading = is_subspace ? rank : found.rank(found.values, 1e-2);
  return {{.terms = {term},
           .description = cat(is_subspace ? "a function of " : "a function that varies most along ",
                              counted(leading, "direction"))}};
}

}  // namespace drff::detail
