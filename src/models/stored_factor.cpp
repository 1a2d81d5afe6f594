#include "models/stored_factor.hpp"

#include <algorithm>
#include <mutex>
#include <optional>
#include <vector>

#include "backend/backend.hpp"

namespace drff::detail {
namespace {

/// A triangle goes to and from a back end in bands of this many rows.
Index band_rows(const Algebra& algebra, Index side) {
  return std::min(std::max<Index>(algebra.pass_bytes() / (8 * side), 256), side);
}

Matrix<double> pack_triangle(Algebra& algebra, ConstView square) {
  Matrix<double> packed(1, square.rows * (square.rows + 1) / 2, "the posterior");
  const Index step = band_rows(algebra, square.rows);
  Matrix<double> band(step, square.cols);
  double* next = packed.data();
  for (Index top = 0; top < square.rows; top += step) {
    const Index rows = std::min(step, square.rows - top);
    algebra.copy(square.block(top, 0, rows, top + rows), band.view().block(0, 0, rows, top + rows));
    for (Index i = 0; i < rows; ++i) next = std::copy_n(&band(i, 0), top + i + 1, next);
  }
  return packed;
}

Array unpack_triangle(Algebra& algebra, const Matrix<double>& packed, Index side) {
  Array square = algebra.allocate(side, side, "the posterior");
  const Index step = band_rows(algebra, side);
  std::vector<double> band(step * side);
  for (Index top = 0; top < side; top += step) {
    const Index rows = std::min(step, side - top);
    for (Index i = top; i < top + rows; ++i)
      std::copy_n(packed.data() + i * (i + 1) / 2, i + 1, &band[(i - top) * side]);
    algebra.copy(ConstView(band.data(), rows, side), square.slice_rows(top, rows));
  }
  return square;
}

}  // namespace

struct StoredFactor::State {
  Index size = 0;
  std::optional<Context> owner;  ///< of the square
  Array square;
  std::mutex mutex;
  Matrix<double> packed;
};

StoredFactor::StoredFactor(Matrix<double> packed) : state_(std::make_shared<State>()) {
  state_->size = packed.size();
  state_->packed = std::move(packed);
}

StoredFactor::StoredFactor(const Context& context, const Array& square)
    : state_(std::make_shared<State>()) {
  constexpr Index kRoomForFactors =
      2;  // such as those of a larger candidate, or of the next output
  Algebra& algebra = context.backend()->algebra();
  state_->size = square.rows * (square.rows + 1) / 2;
  if (algebra.is_on_host() ||
      algebra.available_bytes() < kRoomForFactors * square.rows * square.cols * kBytes<double>) {
    state_->packed = pack_triangle(algebra, square);
    return;
  }
  algebra.await_caller();  // so that any stream may read it
  state_->owner = context;
  state_->square = square;
}

Index StoredFactor::size() const {
  return state_ ? state_->size : 0;
}

// The owner's stream may have ended since the fit, so a new context reads it.
const Matrix<double>& StoredFactor::packed() const {
  State& state = *state_;
  const std::scoped_lock lock(state.mutex);
  if (state.owner && state.packed.size() == 0)
    state.packed =
        pack_triangle(Context::named(state.owner->device()).backend()->algebra(), state.square);
  return state.packed;
}

Array StoredFactor::square_on(const Context& context, Index side) const {
  Algebra& algebra = context.backend()->algebra();
  const std::optional<Context>& owner = state_->owner;
  if (!owner || owner->device() != context.device())
    return unpack_triangle(algebra, packed(), side);
  if (owner->backend() == context.backend()) return state_->square;
  Array copy = algebra.allocate(side, side, "the posterior");
  algebra.copy(state_->square, copy);
  algebra.await_caller();  // since the owner reuses its memory in the order of another stream
  return copy;
}

}  // namespace drff::detail
