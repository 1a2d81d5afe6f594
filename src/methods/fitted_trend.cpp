#include "methods/fitted_trend.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "priors/slopes.hpp"
#include "solvers/exact_system.hpp"
#include "solvers/team_arrays.hpp"

namespace drff::detail {
namespace {

/// Each series counts in units of its own size. One that all but vanishes gets a fraction of the
/// largest size instead.
Vector root_weights(const Statistics& data) {
  constexpr double kLeastSize = 0.03;
  Vector units;
  Vector sizes;
  double largest = 0;
  for (const Series& series : data.series) {
    units.push_back(series.op ? unit_factor(*series.op, data.spread) : 1);
    sizes.push_back(units.back() * std::sqrt(std::ranges::max(series.mean_squares)));
    if (series.op) largest = std::max(largest, sizes.back());
  }
  for (Index s = 0; s < length(units); ++s) {
    const double size = std::max(sizes[s], data.series[s].op ? kLeastSize * largest : 0);
    if (size > 0) units[s] /= size;
  }
  return units;
}

}  // namespace

template <class Visit>
void FittedTrend::for_each_tile(const ResidentBlock& block, Visit&& visit) const {
  const Index most = algebra_.tile_bytes() / (32 * block.site_width() * beta_.rows);
  for_each_part(block, most,
                [&](const ResidentBlock& part, Index) { visit(part, basis.observed_at({part})); });
}

FittedTrend::FittedTrend(const Dataset& split) : algebra_(split.observed.algebra()) {
  const auto& [reader, options, data] = split.observed;
  // Of the mean diagonal: monomials that the data do not determine get no coefficient.
  constexpr double kRidge = 1e-12;
  // Coupled outputs have had no mean taken from them.
  const bool lacks_mean =
      options.standardize ? data.coupled > 1 : options.trend == Trend::kConstant;
  if (options.trend <= Trend::kConstant && !lacks_mean) return;
  basis = TrendBasis::of(std::max(options.trend, Trend::kConstant), data.spread);
  const Index count = basis.count * data.coupled;
  const Array normal = algebra_.zeros(count, count, "the trend");
  beta_ = algebra_.zeros(count, reader.outputs);
  const Vector roots = root_weights(data);
  split.training().for_each([&](const ResidentBlock& block) {
    for_each_tile(block, [&](const ResidentBlock& part, const Array& rows) {
      const Array values = algebra_.copy_of(part.values);
      scale_rows(part, roots, rows);
      scale_rows(part, roots, values);
      algebra_.syrk(rows.transposed(), 1, normal);
      algebra_.gemm(1, rows.transposed(), values, 1, beta_);
    });
  });
  sum_lower_triangle(algebra_, options.team, normal);
  sum(algebra_, options.team, beta_);
  const Vector pivots = diagonal_of(algebra_, normal);
  const double mean =
      std::accumulate(pivots.begin(), pivots.end(), 0.0) / static_cast<double>(count);
  if (!solve_shifted(algebra_, normal, mean > 0 ? kRidge * mean : 1, beta_))
    throw NumericalError("the trend overflows; rescale the data, or use a constant trend");
  take_first(algebra_, options.team, beta_);
}

ResidentBlock FittedTrend::residual_block(ResidentBlock block) const {
  block.values = algebra_.copy_of(block.values);
  for_each_tile(block, [&](const ResidentBlock& part, const Array& rows) {
    algebra_.gemm(-1, rows, beta_, 1, part.values);
  });
  return block;
}

void FittedTrend::subtract(ResidentBlocks& blocks) const {
  if (basis.count == 0) return;
  for (ResidentBlock& block : blocks) block = residual_block(block);
}

BlockStream FittedTrend::subtract(BlockStream blocks) const {
  if (basis.count == 0) return blocks;
  return {blocks.sites, [this, for_each = std::move(blocks.for_each)](const VisitBlock& visit) {
            for_each([&](const ResidentBlock& block) { visit(residual_block(block)); });
          }};
}

Vector FittedTrend::coefficients(double scale) const {
  Vector numbers = basis.count == 0 ? Vector() : download(algebra_, beta_);
  for (double& number : numbers) number *= scale;
  return numbers;
}

}  // namespace drff::detail
