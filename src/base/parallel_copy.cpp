#include "base/parallel_copy.hpp"

#include "base/arithmetic.hpp"
#include "base/host_arrays.hpp"
#include "base/parallel.hpp"

namespace drff::detail {
namespace {

bool is_dense(const auto& matrix) {
  return matrix.col_stride == 1 && matrix.row_stride == matrix.cols;
}

/// Tiles have 16 rows where they can, so that a transposed matrix is read in whole cache lines.
template <Real From, Real To>
void copy_by_tiles(MatrixView<const From> from, MatrixView<To> to) {
  constexpr Index kTile = (256 << 10) / kBytes<To>;
  constexpr Index kLeastTiles = 4;
  if (to.rows == 0 || to.cols == 0) return;
  if (is_dense(from) && is_dense(to)) {
    from = {from.data, 1, to.rows * to.cols};
    to = {to.data, 1, from.cols};
  }
  const Index width = std::min(to.cols, kTile / std::min<Index>(to.rows, 16));
  const Index height = round_up(ceil_div(kTile, width), 16);
  const Index across = ceil_div(to.cols, width);
  const Index tiles = ceil_div(to.rows, height) * across;
  parallel_for(tiles, tiles < kLeastTiles ? 1 : default_threads(), [&](Index number, int) {
    const Index top = number / across * height;
    const Index left = number % across * width;
    const Index rows = std::min(height, to.rows - top);
    const Index cols = std::min(width, to.cols - left);
    copy_matrix(from.block(top, left, rows, cols), to.block(top, left, rows, cols));
  });
}

}  // namespace

void copy_in_parallel(InputView from, MatrixView<float> to) {
  from.visit([&](auto typed) { copy_by_tiles(typed, to); });
}

void copy_in_parallel(InputView from, MatrixView<double> to) {
  from.visit([&](auto typed) { copy_by_tiles(typed, to); });
}

}  // namespace drff::detail
