#include "solvers/design_matrix.hpp"

#include <algorithm>

namespace drff::detail {

Index sites_per_pass(const FeatureMap<double>& phi, const Block& block) {
  // With fewer points, summing over them would be slowed by its calls.
  constexpr Index kLeastPoints = 16;
  const Index points = block.points.rows / block.sites;
  const Index rows = points * block.operators.size();
  const Index cached = algebra_of(phi).pass_bytes() / (8 * phi.columns() * rows);
  return std::clamp<Index>(std::max(cached, kLeastPoints / points), 1, tile_capacity(phi, rows));
}

Array evaluate(const FeatureMap<double>& phi, const Block& block, ConstView theta) {
  Algebra& algebra = algebra_of(phi);
  Array partials = algebra.allocate(block.points.rows * block.operators.size(), theta.cols);
  phi.apply(block.points, block.operators, theta, partials);
  if (!block.combines()) return partials;
  Array combined = algebra.allocate(block.values.rows, theta.cols);
  algebra.gemm_each(block.sites, block.combinations, false, partials, combined);
  return combined;
}

Array residuals(const FeatureMap<double>& phi, const Block& block, ConstView theta) {
  Array errors = evaluate(phi, block, theta);
  algebra_of(phi).combine({1, block.values, {}, -1}, errors);
  return errors;
}

void add_projection(const FeatureMap<double>& phi, const Block& block, const Array& v, View sum) {
  Algebra& algebra = algebra_of(phi);
  const Array part = algebra.allocate(sum.rows, sum.cols);
  phi.apply_transposed(block.points, block.operators, uncombine(algebra, block, v), part);
  algebra.combine({1, part, {}, 1}, sum);
}

void stack_features(const FeatureMap<double>& phi, const Block& block, View out) {
  if (!block.combines()) return phi.features(block.points, block.operators, out);
  Algebra& algebra = algebra_of(phi);
  for_each_part(block, sites_per_pass(phi, block), [&](const Block& part, Index first) {
    const Array partials =
        algebra.allocate(part.points.rows * part.operators.size(), out.cols, "a tile of features");
    phi.features(part.points, part.operators, partials);
    algebra.gemm_each(part.sites, part.combinations, false, partials,
                      out.slice_rows(first * part.site_rows(), part.values.rows));
  });
}

void accumulate(const FeatureMap<double>& phi, const Block& block,
                const std::vector<double>& precisions, NormalMatrix& sum) {
  if (block.shares_waves()) {
    return for_each_part(block, tile_capacity(phi, 1), [&](const Block& part, Index) {
      sum.add_waves(waves_at(phi, part.points), part.operators, part.pick(precisions));
    });
  }
  Algebra& algebra = algebra_of(phi);
  const std::vector<double> roots = roots_of(precisions);
  for_each_part(block, tile_capacity(phi, block.site_rows()), [&](const Block& part, Index) {
    const Array rows = algebra.allocate(part.values.rows, phi.columns(), "a tile of features");
    stack_features(phi, part, rows);
    scale_rows(algebra, part, roots, rows);
    sum.add_rows(rows);
  });
}

// An operator's rows have one length at every point. Those of combinations are sampled.
std::vector<double> prior_variances(const FeatureMap<double>& phi, const Blocks& blocks,
                                    Index series) {
  constexpr Index kSampledSites = 16;
  Algebra& algebra = algebra_of(phi);
  std::vector<double> sums(series);
  std::vector<double> counts(series);
  std::vector<bool> is_known(series);
  Readback readback(algebra);
  for (const Block& block : blocks) {
    if (std::ranges::all_of(block.series, [&](Index s) -> bool { return is_known[s]; })) continue;
    for (const Index s : block.series) is_known[s] = is_known[s] || !block.combines();
    const Block part = block.slice(0, block.combines() ? std::min(block.sites, kSampledSites) : 1);
    const Array rows = algebra.allocate(part.values.rows, phi.columns());
    stack_features(phi, part, rows);
    readback.add_column_dots(rows.transposed(), rows.transposed(), [&](const Vector& squares) {
      for (Index row = 0; row < length(squares); ++row) {
        sums[block.series[row % block.site_rows()]] += squares[row];
        counts[block.series[row % block.site_rows()]] += squares[row] > 0 ? 1 : 0;
      }
    });
  }
  readback.finish();
  for (Index s = 0; s < series; ++s) sums[s] /= std::max(counts[s], 1.0);
  return sums;
}

}  // namespace drff::detail
