#include "solvers/design_matrix.hpp"

#include "maps/resident_side.hpp"

namespace drff::detail {

Index sites_per_pass(const FeatureMap<double>& phi, const ResidentBlock& block) {
  // With fewer points, summing over them would be slowed by its calls.
  constexpr Index kLeastPoints = 16;
  const Index rows = block.site_width();
  const Index cached = algebra_of(phi).pass_bytes() / (8 * phi.columns() * rows);
  return std::clamp<Index>(std::max(cached, kLeastPoints * block.operators.size() / rows), 1,
                           tile_capacity(phi, rows));
}

Array evaluate(const FeatureMap<double>& phi, const ResidentBlock& block, ConstView theta) {
  Algebra& algebra = algebra_of(phi);
  Array derivatives = algebra.allocate(block.width(), block.coupled * theta.cols);
  phi.apply(block.points, block.operators,
            block.coupled == 1 ? theta : reshaped(theta, derivatives.cols), derivatives);
  if (block.is_plain()) return derivatives;
  Array rows = algebra.allocate(block.rows, theta.cols);
  block.observe(derivatives, rows);
  return rows;
}

Array residuals(const FeatureMap<double>& phi, const ResidentBlock& block, ConstView theta) {
  Array errors = evaluate(phi, block, theta);
  algebra_of(phi).combine({1, block.values, {}, -1}, errors);
  return errors;
}

void add_projection(const FeatureMap<double>& phi, const ResidentBlock& block, const Array& v,
                    View sum) {
  Algebra& algebra = algebra_of(phi);
  const Array part = algebra.allocate(phi.columns(), block.coupled * sum.cols);
  phi.apply_transposed(block.points, block.operators, block.spread(v), part);
  algebra.combine({1, reshaped(part, sum.cols), {}, 1}, sum);
}

// The fused kernels sum a row's entries without forming the features of each.
void stack_features(const FeatureMap<double>& phi, const ResidentBlock& block, View out) {
  if (block.is_plain()) return phi.features(block.points, block.operators, out);
  const Index columns = phi.columns();
  const bool in_place = block.coupled == 1 && block.rows == block.sites * block.site_rows();
  const Array all = in_place ? Array{out, nullptr}
                             : algebra_of(phi).allocate(block.sites * block.site_rows(), out.cols,
                                                        "a tile of features");
  if (block.is_sum) {
    const Functionals sums = block.functionals();
    phi.features_unchecked(ResidentSide(phi.context(), {block.points, sums}), 0,
                           {all.data, block.sites, block.site_rows(), out.cols});
  } else {
    phi.features(block.points, block.operators, all);
  }
  for (Index g = 0; g < block.coupled && (!in_place || block.weights.data != nullptr); ++g)
    block.weigh(all.block(0, g * columns, all.rows, columns), lane(out, g, block.coupled));
}

void accumulate(const FeatureMap<double>& phi, const ResidentBlock& block, const Vector& precisions,
                NormalMatrix& sum) {
  if (block.shares_waves()) {
    return for_each_part(block, tile_capacity(phi, 1), [&](const ResidentBlock& part, Index) {
      sum.add_waves(waves_at(phi, part.points), part.operators, part.pick(precisions));
    });
  }
  const Vector roots = roots_of(precisions);
  for_each_part(
      block, tile_capacity(phi, block.site_rows()), [&](const ResidentBlock& part, Index) {
        const Array rows =
            algebra_of(phi).allocate(part.rows, part.coupled * phi.columns(), "a tile of features");
        stack_features(phi, part, rows);
        scale_rows(part, roots, rows);
        sum.add_rows(rows);
      });
}

// An operator's rows have one length at every point. Those of sums are sampled.
Vector prior_variances(const FeatureMap<double>& phi, const ResidentBlocks& blocks, Index series) {
  constexpr Index kSampledSites = 16;
  Algebra& algebra = algebra_of(phi);
  Vector sums(series);
  Vector counts(series);
  std::vector<bool> is_known(series);
  Readback readback(algebra);
  for (const ResidentBlock& block : blocks) {
    if (std::ranges::all_of(block.series, [&](Index s) -> bool { return is_known[s]; })) continue;
    for (const Index s : block.series) is_known[s] = is_known[s] || !block.is_sum;
    ResidentBlock part = block.slice(0, block.is_sum ? std::min(block.sites, kSampledSites) : 1);
    if (!block.is_sum) part.weights = {};
    const Array rows = algebra.allocate(part.rows, part.coupled * phi.columns());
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
