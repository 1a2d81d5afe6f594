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
void FittedTrend::for_each_tile(const Block& block, Visit&& visit) const {
  const Index width = block.points.rows / block.sites * block.operators.size();
  const Index most = std::max<Index>(algebra_.tile_bytes() / (32 * width * basis.count), 1);
  for_each_part(block, most, [&](const Block& part, Index) {
    Array rows = algebra_.allocate(part.sites * width, basis.count);
    basis.fill(backend_, part.points, part.operators, rows);
    if (part.combines()) {
      const Array partials = std::exchange(rows, algebra_.allocate(part.values.rows, basis.count));
      algebra_.gemm_each(part.sites, part.combinations, false, partials, rows);
    }
    visit(part, rows);
  });
}

FittedTrend::FittedTrend(Backend& backend, const ObservationReader& reader, const Dataset& data,
                         const FitOptions& options)
    : backend_(backend), algebra_(backend.algebra()) {
  // Of the mean diagonal: monomials that the data do not determine get no coefficient.
  constexpr double kRidge = 1e-12;
  if (options.trend == Trend::kAuto || (options.trend == Trend::kConstant && options.standardize))
    return;
  basis = TrendBasis::of(options.trend, data.spread);
  const Array normal = algebra_.zeros(basis.count, basis.count, "the trend");
  beta_ = algebra_.zeros(basis.count, reader.outputs);
  const Vector roots = root_weights(data);
  training_blocks(algebra_, reader, data).for_each([&](const Block& block) {
    for_each_tile(block, [&](const Block& part, const Array& rows) {
      const Array values = algebra_.copy_of(part.values);
      scale_rows(algebra_, part, roots, rows);
      scale_rows(algebra_, part, roots, values);
      algebra_.syrk(rows.transposed(), 1, normal);
      algebra_.gemm(1, rows.transposed(), values, 1, beta_);
    });
  });
  sum_lower_triangle(algebra_, options.team, normal);
  sum(algebra_, options.team, beta_);
  const Vector pivots = diagonal_of(algebra_, normal);
  const double mean =
      std::accumulate(pivots.begin(), pivots.end(), 0.0) / static_cast<double>(basis.count);
  if (!solve_shifted(algebra_, normal, mean > 0 ? kRidge * mean : 1, beta_))
    throw NumericalError("the trend overflows; rescale the data, or use a constant trend");
  take_first(algebra_, options.team, beta_);
}

Block FittedTrend::residual_block(Block block) const {
  block.values = algebra_.copy_of(block.values);
  for_each_tile(block, [&](const Block& part, const Array& rows) {
    algebra_.gemm(-1, rows, beta_, 1, part.values);
  });
  return block;
}

void FittedTrend::subtract(Blocks& blocks) const {
  if (basis.count == 0) return;
  for (Block& block : blocks) {
    const Array observed = block.values;
    block = residual_block(block);
    block.with_trend = observed;
  }
}

BlockStream FittedTrend::subtract(BlockStream blocks) const {
  if (basis.count == 0) return blocks;
  return {blocks.sites, [this, for_each = std::move(blocks.for_each)](const VisitBlock& visit) {
            for_each([&](const Block& block) { visit(residual_block(block)); });
          }};
}

Vector FittedTrend::coefficients(double scale) const {
  Vector numbers = basis.count == 0 ? Vector() : download(algebra_, beta_);
  for (double& number : numbers) number *= scale;
  return numbers;
}

}  // namespace drff::detail
