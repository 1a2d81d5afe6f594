#include "solvers/streamed_qr.hpp"

#include "base/arithmetic.hpp"
#include "solvers/team_arrays.hpp"

namespace drff::detail {

StreamedQr::StreamedQr(Algebra& algebra, Index unknowns, Index sides, double ridge)
    : algebra_(&algebra),
      unknowns_(unknowns),
      triangle_(algebra.zeros(unknowns + sides, unknowns + sides, "the triangle of a QR")) {
  algebra.combine({ridge}, diagonal(triangle_.block(0, 0, unknowns, unknowns)));
}

StreamedQr StreamedQr::copy() const {
  StreamedQr other = *this;
  other.triangle_ = algebra_->copy_of(triangle_);
  return other;
}

// A GPU factors the triangle again with each tile, so its tiles are as large as they may be.
Index StreamedQr::tile_rows() const {
  constexpr Index kRowsOnTheHost = 4096;
  // A tile that is lower than the triangle leaves a second thread of the BLAS nothing to gain.
  const Index most = std::max(algebra_->tile_bytes() / (8 * triangle_.cols), triangle_.cols);
  return algebra_->is_on_host() ? std::min(most, kRowsOnTheHost) : most;
}

void StreamedQr::add_rows(ConstView a, ConstView b, ConstView weights) {
  const Array columns = algebra_->allocate(triangle_.rows, a.rows, "a tile of features");
  algebra_->copy(a.transposed(), columns.slice_rows(0, a.cols));
  algebra_->copy(b.transposed(), columns.slice_rows(a.cols, b.cols));
  if (weights.data != nullptr)
    algebra_->combine({1, columns, broadcast(weights.transposed(), columns.rows, a.rows)}, columns);
  algebra_->fold_columns(triangle_, columns);
}

template <class Fill>
void StreamedQr::add_triangle(Index columns, Fill&& fill) {
  const Index step = algebra_->is_on_host() ? std::max<Index>(ceil_div(columns, 4), 128) : columns;
  for (Index first = 0; first < columns; first += step) {
    const Index rest = triangle_.rows - first;
    const Array panel = algebra_->zeros(rest, std::min(step, columns - first));
    fill(first, panel);
    algebra_->fold_columns(triangle_.block(first, first, rest, rest), panel);
  }
}

void StreamedQr::add_ridge(double ridge, ConstView mean) {
  add_triangle(unknowns_, [&](Index first, View panel) {
    algebra_->combine({ridge}, diagonal(panel.slice_rows(0, panel.cols)));
    if (mean.data == nullptr) return;
    algebra_->combine({ridge, mean.slice_rows(first, panel.cols).transposed()},
                      panel.slice_rows(unknowns_ - first, mean.cols));
  });
}

void StreamedQr::scale(double factor) {
  algebra_->combine({factor, triangle_}, triangle_);
}

// In round k, each rank whose number has k low zero bits takes the triangle 2^k ranks above it.
void StreamedQr::merge(const Team& team) {
  for (int gap = 1; gap < team.size(); gap *= 2) {
    Array other;
    for (int sender = gap; sender < team.size(); sender += 2 * gap) {
      const Array sent = team.rank() == sender ? algebra_->copy_of(triangle_)
                                               : algebra_->zeros(triangle_.rows, triangle_.cols);
      sum_lower_triangle(*algebra_, team, sent);
      if (team.rank() == sender - gap) other = sent;
    }
    if (other.data == nullptr) continue;
    add_triangle(other.cols, [&](Index first, View panel) {
      algebra_->copy(other.block(first, first, panel.rows, panel.cols), panel);
    });
  }
  take_first(*algebra_, team, triangle_);
}

Array StreamedQr::solve() const {
  Array theta = algebra_->copy_of(
      triangle_.block(unknowns_, 0, triangle_.rows - unknowns_, unknowns_).transposed());
  algebra_->solve_triangular(triangle_.block(0, 0, unknowns_, unknowns_), true, theta);
  return theta;
}

Vector StreamedQr::objectives() const {
  const Index sides = triangle_.rows - unknowns_;
  const ConstView rest = triangle_.block(unknowns_, unknowns_, sides, sides).transposed();
  return column_dots(*algebra_, rest, rest);
}

Array StreamedQr::factor() const {
  const ConstView own = triangle_.block(0, 0, unknowns_, unknowns_);
  Vector signs(unknowns_);
  algebra_->copy(diagonal(own), View(signs.data(), 1, unknowns_));
  for (double& sign : signs) sign = std::copysign(1.0, sign);
  Array positive = algebra_->allocate(unknowns_, unknowns_, "the Cholesky factor");
  add_scaled_columns(*algebra_, own, signs, 0, positive);
  return positive;
}

}  // namespace drff::detail
