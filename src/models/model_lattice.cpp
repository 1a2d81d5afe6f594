// A model on a lattice, a tile at a time.
#include "base/floating_point.hpp"
#include "base/lattice.hpp"
#include "models/model_state.hpp"

namespace drff {
using namespace detail;

void Model::predict_shifted(InputView leading, InputView trailing, const OperatorSet& operators,
                            View out, Index pitch) const {
  const DefaultFloatingPoint environment;
  const Computation computation(context());
  const Stage stage(context(), "prediction");
  state_->check(leading, operators);
  state_->check(trailing, operators);
  Algebra& algebra = state_->algebra;
  const Index most = std::max<Index>(algebra.tile_bytes() / (8 * (dim() + 2 * out.cols)), 1);
  const Index across =
      even_step(trailing.rows, std::max<Index>(most / std::min<Index>(leading.rows, 512), 1));
  const Index down = even_step(leading.rows, most / across);
  const Array points = algebra.allocate(down * across, dim());
  const Array results = algebra.allocate(2 * down * across, out.cols, "a tile of the lattice");
  const Array firsts = centred_copy(algebra, leading, state_->centre);
  const Array seconds = algebra.copy_of(trailing);
  for (Index left = 0; left < trailing.rows; left += across) {
    for (Index top = 0; top < leading.rows; top += down) {
      const ShiftedPoints tile{firsts.slice_rows(top, std::min(down, leading.rows - top)),
                               seconds.slice_rows(left, std::min(across, trailing.rows - left))};
      const Index rows = tile.leading.rows;
      const Index cols = tile.trailing.rows;
      const View z = points.slice_rows(0, rows * cols);
      for (Index c = 0; c < dim() && state_->reads_points(tile); ++c) {
        const View input(z.data + c, rows, cols, cols * dim(), dim());
        algebra.combine({1, broadcast(tile.leading.block(0, c, rows, 1), rows, cols)}, input);
        algebra.combine(
            {1, broadcast(tile.trailing.block(0, c, cols, 1).transposed(), rows, cols), {}, 1},
            input);
      }
      const View found = results.slice_rows(0, z.rows);
      state_->predict(operators, {z, found, results.slice_rows(z.rows, z.rows)}, &tile);
      const Index run = cols == pitch ? z.rows : cols;
      for (Index k = 0; k * run < z.rows; ++k)
        algebra.copy(found.slice_rows(k * run, run), out.slice_rows((top + k) * pitch + left, run));
    }
  }
}

void Model::predict_lattice(const std::vector<InputView>& axes, const OperatorSet& operators,
                            View out) const {
  constexpr Index kMostPoints = 1 << 16;
  const DefaultFloatingPoint environment;
  const Index width = row_count(operators.size(), outputs());
  const Lattice lattice(axes, dim(), width,
                        [&](InputView axis) { return context().backend()->fetch(axis); });
  const Index pitch = lattice.trailing();
  state_->check(lattice.leading(0, 0), operators);
  check_output("the output", out, lattice.leading() * pitch, width);
  for (Index top = 0; top < lattice.leading(); top += kMostPoints) {
    for (Index left = 0; left < pitch; left += kMostPoints) {
      const Index first = top * pitch + left;
      predict_shifted(lattice.leading(top, std::min(kMostPoints, lattice.leading() - top)),
                      lattice.trailing(left, std::min(kMostPoints, pitch - left)), operators,
                      out.slice_rows(first, out.rows - first), pitch);
    }
  }
}

Matrix<double> Model::predict_lattice(const std::vector<InputView>& axes,
                                      const OperatorSet& operators) const {
  Index points = 1;
  for (const InputView axis : axes) points = row_count(points, axis.rows * axis.cols);
  Matrix<double> out(points, row_count(operators.size(), outputs()), "the predictions");
  predict_lattice(axes, operators, out);
  return out;
}

}  // namespace drff
