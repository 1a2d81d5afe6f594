#include "host/trig_panels.hpp"

#include "backend/centre.hpp"
#include "base/arithmetic.hpp"
#include "base/parallel.hpp"

namespace drff::host {
namespace {

/// w.x is symmetric in w and x. A map whose frequencies are the points, applied to the real
/// frequencies, gives rows that run across points, and nothing needs transposing.
template <Real T>
detail::MapData<T> points_as_map(InputView points, const double* centre) {
  detail::MapData<T> map;
  map.frequencies = Matrix<T>(points.rows, points.cols);
  for (Index i = 0; i < points.rows; ++i) {
    for (Index c = 0; c < points.cols; ++c) {
      map.frequencies(i, c) = detail::centred<T>(points, centre, i, c);
    }
  }
  return map;
}

/// `rows` is (2 depth, points): cosines and sines by turns.
template <Real T>
void cut_into_panels(MatrixView<const T> rows, Index chunk, Index first_point,
                     const TrigPanels<T>& target) {
  for (Index point = 0; point < rows.cols; point += target.width) {
    const Index count = std::min(target.width, rows.cols - point);
    T* __restrict next = target.at(chunk, first_point + point);
    for (Index k = 0; k < rows.rows; ++k, next += target.width) {
      const T weight = target.weights == nullptr ? 1 : target.weights[chunk * kPairDepth + k / 2];
      const T* from = rows.data + k * rows.row_stride + point;
      for (Index i = 0; i < count; ++i) next[i] = weight * from[i];
      if (count < target.width) std::fill(next + count, next + target.width, T{0});
    }
  }
}

}  // namespace

template <Real T>
void pack_trig(const CpuFeatures<T>& features, InputView points, const double* centre,
               std::span<const TrigPanels<T>> targets, int threads) {
  constexpr Index kTaskChunks = 8;
  const detail::MapData<T>& map = features.map();
  const detail::SymbolTable identity(OperatorSet(value(map.dim())), 1);
  const Index chunks = detail::ceil_div(map.count(), kPairDepth);
  const Index spans = detail::ceil_div(chunks, kTaskChunks);
  detail::parallel_for(
      detail::ceil_div(points.rows, kPointBlock) * spans, threads, [&](Index task, int) {
        const Index first_point = task / spans * kPointBlock;
        const Index count = std::min(kPointBlock, points.rows - first_point);
        const auto block = points_as_map<T>(points.slice_rows(first_point, count), centre);
        const CpuFeatures<T> swapped(block, features.kernels(), features.workspace());
        const CpuPlan<T> plan = swapped.plan(identity);
        Matrix<T> rows(2 * kPairDepth, count);
        const Index first_chunk = task % spans * kTaskChunks;
        for (Index chunk = first_chunk; chunk < std::min(first_chunk + kTaskChunks, chunks);
             ++chunk) {
          const auto [first, depth] = chunk_range(chunk, map.count());
          swapped.compute(map.frequencies.view().slice_rows(first, depth), nullptr, plan,
                          {0, count}, {rows.data(), depth, 1, 2 * count}, 1);
          for (const TrigPanels<T>& target : targets) {
            cut_into_panels<T>(rows.view().slice_rows(0, 2 * depth), chunk, first_point, target);
          }
        }
      });
}

template void pack_trig(const CpuFeatures<float>&, InputView, const double*,
                        std::span<const TrigPanels<float>>, int);
template void pack_trig(const CpuFeatures<double>&, InputView, const double*,
                        std::span<const TrigPanels<double>>, int);

}  // namespace drff::host
