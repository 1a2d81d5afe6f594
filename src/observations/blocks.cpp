#include "observations/blocks.hpp"

#include <cmath>

namespace drff::detail {

std::vector<double> Block::pick(std::span<const double> per_series) const {
  std::vector<double> picked(series.size());
  std::transform(series.begin(), series.end(), picked.begin(),
                 [&](Index s) { return per_series[s]; });
  return picked;
}

Block Block::slice(Index first, Index count) const {
  const auto part = [&](const Array& all) {
    const Index each = all.rows / sites;
    return Array{all.slice_rows(first * each, count * each), all.memory};
  };
  return {operators, series, {}, count, part(points), part(values), part(combinations)};
}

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

Array uncombine(Algebra& algebra, const Block& block, const Array& rows) {
  if (!block.combines()) return rows;
  Array spread = algebra.allocate(block.points.rows * block.operators.size(), rows.cols);
  algebra.gemm_each(block.sites, block.combinations, true, rows, spread);
  return spread;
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

void scale_rows(Algebra& algebra, const Block& block, std::span<const double> per_series,
                View rows) {
  const std::vector<double> factors = block.pick(per_series);
  const Index count = block.site_rows();
  const Array of_site = algebra.copy_of(ConstView(factors.data(), 1, count));
  const Array of_row = algebra.allocate(block.sites, count);
  algebra.combine({1, broadcast(of_site, block.sites, count)}, of_row);
  algebra.combine({1, rows, broadcast(reshaped(of_row, 1), rows.rows, rows.cols)}, rows);
}

void add_series_dots(Algebra& algebra, const Block& block, ConstView a, ConstView b, View totals) {
  const Index width = block.site_rows() * a.cols;
  const std::vector<double> sums = column_dots(algebra, reshaped(a, width), reshaped(b, width));
  for (Index k = 0; k < width; ++k) {
    totals(block.series[k / a.cols], k % a.cols) += sums[k];
  }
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
  for (const Block& block : blocks) {
    const auto is_known = [&](Index s) { return sums[s] > 0; };
    if (std::all_of(block.series.begin(), block.series.end(), is_known)) continue;
    const Block part = block.slice(0, block.combines() ? std::min(block.sites, kSampledSites) : 1);
    const Array rows = algebra.allocate(part.values.rows, phi.columns());
    stack_features(phi, part, rows);
    const std::vector<double> squares = column_dots(algebra, rows.transposed(), rows.transposed());
    for (Index row = 0; row < rows.rows; ++row) {
      sums[part.series[row % part.site_rows()]] += squares[row];
      counts[part.series[row % part.site_rows()]] += squares[row] > 0 ? 1 : 0;
    }
  }
  for (Index s = 0; s < series; ++s) sums[s] /= std::max(counts[s], 1.0);
  return sums;
}

void solve_cholesky(Algebra& algebra, ConstView factor, View b) {
  algebra.solve_triangular(factor, false, b);
  algebra.solve_triangular(factor, true, b);
}

Array centred_copy(Algebra& algebra, InputView x, ConstView centre) {
  Array points = algebra.copy_of(x);
  algebra.combine({-1, broadcast(centre, x.rows, x.cols), {}, 1}, points);
  return points;
}

std::vector<double> column_dots(Algebra& algebra, ConstView a, ConstView b) {
  const Array dots = algebra.allocate(a.cols, 1);
  algebra.row_dots(a.transposed(), b.transposed(), dots);
  std::vector<double> on_host(a.cols);
  algebra.copy(dots, View(on_host.data(), a.cols, 1));
  return on_host;
}

void add_scaled_columns(Algebra& algebra, ConstView in, const std::vector<double>& factors,
                        double beta, View out) {
  const Array row = algebra.copy_of(ConstView(factors.data(), 1, length(factors)));
  algebra.combine({1, in, broadcast(row, out.rows, out.cols), beta}, out);
}

std::vector<double> roots_of(std::vector<double> numbers) {
  for (double& number : numbers) number = std::sqrt(number);
  return numbers;
}

}  // namespace drff::detail
