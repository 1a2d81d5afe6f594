// Small kernels that lay out the symbols, coefficients and points of functionals.
#include "cuda/functional_kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

template <class T>
__global__ void symbol_rows(const detail::WaveMap<T> map, const SymbolLayout layout,
                            const detail::FrequencyRange range, const MatrixView<T> out) {
  for (Index k = thread_number(); k < out.rows * out.cols; k += thread_count()) {
    const Index p = k / out.cols;
    const Index j = k % out.cols;
    const detail::Symbol symbol =
        j < range.count ? map.symbol(layout.operators[p], range.first + j) : detail::Symbol{0, 0};
    out(p, j) = static_cast<T>(p < layout.real ? symbol.real : symbol.imaginary);
  }
}

template <class T>
__global__ void pack_lines(const CoefficientView coefficients, const detail::IndexList entries,
                           const SymbolLayout layout, const Index first, const MatrixView<T> out) {
  for (Index k = thread_number(); k < out.rows * out.cols; k += thread_count()) {
    const Index line = k / out.cols;
    out.data[k] = static_cast<T>(
        detail::coefficient(coefficients, entries[first + line / coefficients.components],
                            line % coefficients.components, layout.operators[k % out.cols]));
  }
}

template <class T>
__global__ void gather_points(const detail::PointGather job, const MatrixView<T> out) {
  for (Index k = thread_number(); k < out.rows * out.cols; k += thread_count())
    out(k / out.cols, k % out.cols) = static_cast<T>(job.coordinate(k / out.cols, k % out.cols));
}

}  // namespace

template <Real T>
void launch_symbol_rows(const detail::WaveMap<T>& map, SymbolLayout layout,
                        detail::FrequencyRange range, MatrixView<T> out, cudaStream_t stream) {
  launch("tabulating symbols", symbol_rows<T>, grid_stride_shape(out.rows * out.cols), stream, map,
         layout, range, out);
}

template <Real T>
void launch_pack_lines(const detail::ResidentFunctionals& functionals, SymbolLayout layout,
                       Index first, MatrixView<T> out, cudaStream_t stream) {
  launch("sorting coefficients", pack_lines<T>, grid_stride_shape(out.rows * out.cols), stream,
         functionals.coefficients, functionals.arrays.by_row.entries, layout, first, out);
}

template <Real T>
void launch_gather(const detail::PointGather& job, MatrixView<T> out, cudaStream_t stream) {
  launch("gathering points", gather_points<T>, grid_stride_shape(out.rows * out.cols), stream, job,
         out);
}

template void launch_symbol_rows(const detail::WaveMap<float>&, SymbolLayout,
                                 detail::FrequencyRange, MatrixView<float>, cudaStream_t);
template void launch_pack_lines(const detail::ResidentFunctionals&, SymbolLayout, Index,
                                MatrixView<float>, cudaStream_t);
template void launch_gather(const detail::PointGather&, MatrixView<float>, cudaStream_t);
template void launch_symbol_rows(const detail::WaveMap<double>&, SymbolLayout,
                                 detail::FrequencyRange, MatrixView<double>, cudaStream_t);
template void launch_pack_lines(const detail::ResidentFunctionals&, SymbolLayout, Index,
                                MatrixView<double>, cudaStream_t);
template void launch_gather(const detail::PointGather&, MatrixView<double>, cudaStream_t);

}  // namespace drff::gpu
