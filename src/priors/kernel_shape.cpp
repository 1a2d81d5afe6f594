#include "priors/kernel_shape.hpp"

#include <cmath>
#include <numeric>

#include "kernels/kernel_spec.hpp"
#include "priors/slopes.hpp"

namespace drff::detail {

KernelShape KernelShape::of_named(const Kernel& kernel, const Statistics& data) {
  constexpr double kApart = 4;
  const Index dim = length(data.spread);
  KernelShape shape;
  if (kernel.spec().terms.size() == 1 && kernel.spec().terms[0].factors[0].matrix.empty())
    return shape;
  for (const KernelTerm& term : kernel.spec().terms) {
    Summand own{
        term.factors.size() == 1 ? term.factors[0].matrix : std::vector<Vector>(), {}, term.weight};
    for (const Factor& factor : term.factors) std::ignore = factor.lengthscales_for(dim);
    for (const Vector& row : own.matrix) {
      double square = 0;
      for (Index c = 0; c < dim; ++c) square += std::pow(row[c] * data.spread[c], 2);
      own.lengthscales.push_back(
          square > 0 ? std::sqrt(square * static_cast<double>(own.matrix.size())) : 1);
    }
    if (own.matrix.empty()) own.lengthscales = unit_lengthscales(data);
    // Terms in the same directions would never come apart from one start.
    for (const Summand& before : shape.terms) {
      for (double& lengthscale : own.lengthscales)
        lengthscale /= before.matrix == own.matrix && !before.lengthscales.empty() ? kApart : 1;
    }
    if (KernelTerm copy = term; !set_lengthscales(copy, own.lengthscales)) own.lengthscales.clear();
    shape.terms.push_back(std::move(own));
  }
  const auto is_set = [](const Summand& term) { return term.lengthscales.empty(); };
  return std::ranges::all_of(shape.terms, is_set) ? KernelShape() : shape;
}

KernelShape KernelShape::of_tuned(const Kernel& kernel, Index dim) {
  KernelShape shape{.start = Start()};
  for (const KernelTerm& term : kernel.spec().terms) {
    const Factor& factor = term.factors[0];
    const Atom& atom = factor.atoms[0];
    shape.families = {make_kernel(atom.name, atom.parameters)};
    Vector own = atom.given_lengthscales;
    own.resize(factor.matrix.empty() ? dim : length(factor.matrix),
               own.empty() ? 1 : double{own[0]});
    if (kernel.spec().plain_factor() != nullptr) return {{}, shape.families, Start{own}};
    shape.terms.push_back({factor.matrix, own, term.weight});
  }
  return shape;
}

Kernel KernelShape::with_family(const Kernel& family) const {
  if (terms.empty()) return family;
  KernelSpec sum;
  for (const Summand& term : terms)
    sum.terms.emplace_back(family.spec().terms[0]).factors[0].matrix = term.matrix;
  return kernel_of(std::move(sum));
}

// Gram-Schmidt on the columns, of which the longest goes first.
std::vector<Index> KernelShape::implied_inputs(const Vector& spread) const {
  if (terms.size() != 1 || terms[0].matrix.empty()) return {};
  std::vector<std::pair<Index, Vector>> columns;
  for (Index c = 0; c < length(spread); ++c) {
    Vector& column = columns.emplace_back(c, Vector()).second;
    for (const Vector& row : terms[0].matrix) column.push_back(row[c] * spread[c]);
  }
  const auto dot = [](const auto& a, const auto& b) {
    return std::inner_product(a.second.begin(), a.second.end(), b.second.begin(), 0.0);
  };
  for (Index k = 0; k < length(terms[0].matrix) && !columns.empty(); ++k) {
    const auto longest =
        std::ranges::max_element(columns, {}, [&](const auto& one) { return dot(one, one); });
    const auto pivot = std::move(*longest);
    columns.erase(longest);
    for (auto& column : columns) {
      const double share = dot(column, pivot) / dot(pivot, pivot);
      for (Index row = 0; row < length(pivot.second); ++row)
        column.second[row] -= share * pivot.second[row];
    }
  }
  std::vector<Index> implied;
  implied.reserve(columns.size());
  for (const auto& column : columns) implied.push_back(column.first);
  return implied;
}

std::vector<Vector> picking(const std::vector<Index>& inputs, Index dim) {
  std::vector<Vector> rows;
  for (const Index c : inputs) rows.emplace_back(dim)[c] = 1;
  return rows;
}

Vector overall_lengthscales(const std::vector<KernelShape::Summand>& terms, const Vector& spread) {
  constexpr double kLongest = 1e11;
  Vector found(spread.size());
  double total = 0;
  for (const auto& [matrix, lengthscales, weight] : terms) {
    total += lengthscales.empty() ? 0 : weight;
    for (Index k = 0; k < length(lengthscales); ++k) {
      if (matrix.empty()) found[k] += weight / std::pow(lengthscales[k], 2);
      for (Index c = 0; c < length(spread) && !matrix.empty(); ++c)
        found[c] += weight * std::pow(matrix[k][c] / lengthscales[k], 2);
    }
  }
  for (Index c = 0; c < length(found); ++c)
    found[c] = std::min(std::sqrt(total / found[c]), kLongest * spread[c]);
  return found;
}

}  // namespace drff::detail
