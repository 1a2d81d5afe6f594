#include "models/fourier_term.hpp"

#include <cmath>

#include "models/flat_model.hpp"

namespace drff::detail {
namespace {

/// With fewer points on either side, the GEMM does not repay forming its factors.
bool repays_gemm(const ShiftedPoints* shifted) {
  constexpr Index kLeastPoints = 8;
  return shifted != nullptr &&
         std::min(shifted->leading.rows, shifted->trailing.rows) >= kLeastPoints;
}

}  // namespace

bool FourierTerm::reads_points(const ShiftedPoints& shifted) const {
  return !repays_gemm(&shifted) || window_.box != nullptr;
}

void FourierTerm::evaluate(const Query& query, View out) const {
  if (repays_gemm(query.shifted)) {
    multiply_shifted(*query.shifted, query.operators, out);
  } else {
    phi_.apply_unchecked(query.z, query.operators, theta_.transposed(), out);
  }
  if (window_.box != nullptr)
    phi_.context().backend()->evaluate(window_, {query.z, query.arrays, out});
}

Vector FourierTerm::amplitudes() const {
  const Index m = phi_.frequency_count();
  Vector all(2 * m);
  for (Index j = 0; j < 2 * m; ++j)
    all[j] =
        std::sqrt((phi_.weights().empty() ? 1 : phi_.weights()[j % m]) / static_cast<double>(m));
  return all;
}

// If (c, s) are the features of L at y, and (a, b) the coefficients, then
// (L f)(z + y) = (c a + s b) cos w.z + (c b - s a) sin w.z,
// so the lattice is one product with a column for each y, which a back end does as a GEMM.
void FourierTerm::multiply_shifted(const ShiftedPoints& points, const OperatorSet& operators,
                                   View out) const {
  Algebra& algebra = algebra_of(phi_);
  const Index columns = phi_.columns();
  const Index outputs = theta_.rows;
  const Index width = operators.size() * outputs;
  Vector inverses = amplitudes();  // the features of both sides have those
  for (double& each : inverses) each = each == 0 ? 0 : 1 / each;
  const Array theta = algebra.allocate(outputs, columns);
  add_scaled_columns(algebra, theta_, inverses, 0, theta);

  const Index most = std::max<Index>(algebra.tile_bytes() / (8 * columns), 1);
  const Index across = even_step(points.trailing.rows, std::max<Index>(most / width, 1));
  const Array waves = algebra.allocate(across * operators.size(), columns);
  const Array turned = algebra.allocate(across * width, columns, "a tile of coefficients");
  const View all = reshaped(out, points.trailing.rows * width);
  const OperatorSet plain = value(phi_.dim());
  for (Index left = 0; left < points.trailing.rows; left += across) {
    const Index count = std::min(across, points.trailing.rows - left);
    const View own = waves.slice_rows(0, count * operators.size());
    phi_.features(points.trailing.slice_rows(left, count), operators, own);
    for (Index r = 0; r < outputs; ++r) {
      const View to(turned.data + r * columns, own.rows, columns, outputs * columns);
      for (const int side : {0, 1}) {
        const auto factor = [&](int part) {
          return broadcast(half(theta.slice_rows(r, 1), part), own.rows, columns / 2);
        };
        algebra.combine({1, half(own, 0), factor(side)}, half(to, side));
        algebra.combine({side == 0 ? 1.0 : -1.0, half(own, 1), factor(1 - side), 1},
                        half(to, side));
      }
    }
    phi_.apply_unchecked(points.leading, plain, turned.slice_rows(0, count * width).transposed(),
                         all.block(0, left * width, all.rows, count * width));
  }
}

void FourierTerm::flatten(FlatModel& flat) const {
  Backend& backend = *phi_.context().backend();
  Matrix<double> coefficients = backend.fetch(theta_.transposed());
  const Vector scales = amplitudes();
  for (Index k = 0; k < coefficients.size(); ++k) coefficients.data()[k] *= scales[k / theta_.rows];
  flat.add_waves(phi_.frequencies(), coefficients.view(), box_);
}

}  // namespace drff::detail
