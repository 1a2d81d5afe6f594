#include "solvers/normal_matrix.hpp"

#include <algorithm>

namespace drff::detail {

// A SYRK needs some depth to run at full speed, and that much is small beside its result.
Index tile_capacity(const FeatureMap<double>& phi, Index rows_each, Index blocks) {
  const Index columns = blocks * phi.columns();
  const Index rows =
      std::max(algebra_of(phi).tile_bytes() / (8 * columns), std::min<Index>(columns / 8, 512));
  return std::max<Index>(rows / rows_each, 1);
}

Array waves_at(const FeatureMap<double>& phi, InputView points) {
  Array waves = algebra_of(phi).allocate(points.rows, phi.columns(), "a tile of features");
  phi.features(points, value(phi.dim()), waves);
  return waves;
}

Array wave_products(const FeatureMap<double>& phi, ConstView points, const Vector& point_weights) {
  Algebra& algebra = algebra_of(phi);
  Array sum = algebra.zeros(phi.columns(), phi.columns(), "the normal equations");
  const Array roots = point_weights.empty() ? Array{} : upload(algebra, roots_of(point_weights));
  for_each_wave_tile(phi, points, [&](const Array& waves, Index first) {
    if (!point_weights.empty()) {
      algebra.combine(
          {1, waves, broadcast(roots.slice_rows(first, waves.rows), waves.rows, waves.cols)},
          waves);
    }
    algebra.syrk(waves.transposed(), 1, sum);
  });
  return sum;
}

NormalMatrix::NormalMatrix(FeatureMap<double> phi, std::vector<double> offsets, Index blocks)
    : phi_(std::move(phi)), offsets_(std::move(offsets)) {
  const Index columns = blocks * (offsets_.empty() ? phi_.columns() : phi_.frequency_count());
  total_ = algebra_of(phi_).zeros(columns, columns, "the normal equations");
}

void NormalMatrix::add_waves(ConstView waves, const OperatorSet& operators,
                             const std::vector<double>& weights) {
  const bool continues = pending_ == operators && pending_weights_ == weights;
  if (!continues) {
    std::ignore = total();
    g_ = algebra_of(phi_).allocate(phi_.columns(), phi_.columns(), "the normal equations");
    pending_weights_ = weights;
    pending_ = operators;
  }
  algebra_of(phi_).syrk(waves.transposed(), continues ? 1 : 0, g_);
}

void NormalMatrix::add_wave_products(Array g, const OperatorSet& operators,
                                     const std::vector<double>& weights) {
  std::ignore = total();
  g_ = std::move(g);
  pending_weights_ = weights;
  pending_ = operators;
  std::ignore = total();
}

void NormalMatrix::add_rows(ConstView rows) {
  algebra_of(phi_).syrk(rows.transposed(), 1, total_);
}

const Array& NormalMatrix::total() {
  if (!pending_) return total_;
  Algebra& algebra = algebra_of(phi_);
  const SymbolRows symbols(algebra, symbols_on_host(*pending_, phi_.frequencies(), offsets_));
  algebra.mirror(g_);
  symbols.add_sandwich(g_, pending_weights_, false, total_);
  pending_.reset();
  g_ = {};
  return total_;
}

}  // namespace drff::detail
