#include "base/parallel_copy.hpp"

#include "base/arithmetic.hpp"
#include "base/host_arrays.hpp"
#include "base/parallel.hpp"

namespace drff::detail {
namespace {

template <Real T>
void copy_by_bands(InputView from, MatrixView<T> to) {
  constexpr Index kBandBytes = 256 << 10;
  constexpr Index kLeastBands = 4;
  const Index band = round_up(ceil_div(kBandBytes, std::max<Index>(to.cols, 1) * kBytes<T>), 16);
  const Index bands = ceil_div(to.rows, band);
  parallel_for(bands, bands < kLeastBands ? 1 : default_threads(), [&](Index number, int) {
    const Index count = std::min(band, to.rows - number * band);
    from.slice_rows(number * band, count).visit([&](auto typed) {
      const MatrixView<T> part = to.slice_rows(number * band, count);
      if (typed.row_stride != to.cols || typed.col_stride != 1 || to.row_stride != to.cols ||
          to.col_stride != 1)
        return copy_matrix(typed, part);
      copy_matrix(decltype(typed)(typed.data, 1, count * to.cols),
                  MatrixView<T>(part.data, 1, count * to.cols));
    });
  });
}

}  // namespace

void copy_in_parallel(InputView from, MatrixView<float> to) {
  copy_by_bands(from, to);
}

void copy_in_parallel(InputView from, MatrixView<double> to) {
  copy_by_bands(from, to);
}

}  // namespace drff::detail
