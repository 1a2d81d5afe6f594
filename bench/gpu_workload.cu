#include "gpu_workload.hpp"

#include <thrust/for_each.h>
#include <thrust/iterator/counting_iterator.h>

#include <cmath>
#include <vector>

#include "base/arithmetic.hpp"
#include "cuda/cos_sin.cuh"
#include "cuda/cublas.hpp"
#include "cuda/launch.cuh"
#include "thrust_policy.cuh"

namespace drff::bench {
namespace {

using detail::kBytes;

template <class T>
struct ExpandPhase {
  const T* phases;
  const T* symbols;
  FeatureView<T> out;

  __device__ void operator()(Index k) const {
    const Index m = out.columns / 2;
    const Index point = k / m;
    const Index j = k - point * m;
    const auto [cosine, sine] = gpu::cos_sin(phases[k]);
    DRFF_DO_NOT_UNROLL
    for (Index op = 0; op < out.operators; ++op) {
      const T a = symbols[2 * op * m + j];
      const T b = symbols[(2 * op + 1) * m + j];
      out.row(point, op)[j] = a * cosine - b * sine;
      out.row(point, op)[m + j] = a * sine + b * cosine;
    }
  }
};

constexpr int kCountingChains = 8;

template <class T>
struct CountUp {
  T one;  ///< which the compiler must not know
  int steps;
  T* out;

  __device__ void operator()(Index k) const {
    T sums[kCountingChains];
    for (int c = 0; c < kCountingChains; ++c) sums[c] = static_cast<T>(c);
    for (int step = 0; step < steps; ++step) {
      for (T& sum : sums) sum = std::fma(sum, one, one);
    }
    T total = 0;
    for (int c = 0; c < kCountingChains; ++c) total += sums[c] - static_cast<T>(c);
    out[k] = total / kCountingChains;
  }
};

/// Uniform on +-scale, by the golden ratio's multiples of k^2. A GEMM on zeros draws less power,
/// and would run at a higher clock.
template <class T>
struct Scatter {
  double scale;
  T* out;

  __device__ void operator()(Index k) const {
    const auto at = static_cast<std::uint64_t>(k + 1);
    const auto bits = static_cast<std::int64_t>(at * at * 0x9e3779b97f4a7c15);
    out[k] = static_cast<T>(static_cast<double>(bits) * 0x1p-63 * scale);
  }
};

struct FillPack {
  uint4* out;

  __device__ void operator()(Index k) const { out[k] = {static_cast<unsigned>(k), 1, 2, 3}; }
};

template <class Body>
void for_each_index(Index count, cudaStream_t stream, const Body& body) {
  gpu::with_thrust("running a baseline", stream, [&](const auto& policy) {
    thrust::for_each_n(policy, thrust::counting_iterator<Index>(0), count, body);
  });
}

}  // namespace

template <Real T>
GpuWorkload<T>::GpuWorkload(Index points, OperatorSet operators, cudaStream_t stream)
    : points_(points),
      operators_(std::move(operators)),
      stream_(stream),
      cublas_(gpu::make_cublas(stream)) {
  constexpr Index kBytesForCublas = 32 << 20;  // as the library gives it
  gpu::check(cublasSetWorkspace(cublas_.get(), cublas_workspace_.reserve<char>(kBytesForCublas),
                                kBytesForCublas),
             "taking its workspace");
}

template <Real T>
GpuWorkload<T>::~GpuWorkload() {
  gpu::forget(cudaStreamSynchronize(stream_));
}

template <Real T>
void GpuWorkload<T>::fused_features(const Map& phi) {
  phi.features(x(), operators_, features(phi));
}

template <Real T>
void GpuWorkload<T>::unfused_features(const Map& phi) {
  if (symbols_.bytes() == 0) {
    const std::vector<T> origin(dim(), 0);  // whose features are the symbols
    upload(symbols_, phi.features(MatrixView<const T>(origin.data(), 1, dim()), operators_).view());
    upload(frequencies_, phi.frequencies());
  }
  const Index m = phi.frequency_count();
  const MatrixView<T> phases = place(phases_, points_, m);
  gpu::Cublas<T>{cublas_.get()}.gemm(x(), {frequencies_.data<T>(), m, dim()}, 0, phases);
  const FeatureView<T> out(features(phi).data, points_, operators_.size(), 2 * m);
  for_each_index(points_ * m, stream_, ExpandPhase<T>{phases.data, symbols_.data<T>(), out});
}

template <Real T>
void GpuWorkload<T>::memset_features(const Map& phi) {
  gpu::check(cudaMemsetAsync(features(phi).data, 1, rows() * phi.columns() * kBytes<T>, stream_),
             "filling memory");
}

template <Real T>
void GpuWorkload<T>::fill_features(const Map& phi) {
  for_each_index(rows() * phi.columns() * kBytes<T> / kBytes<uint4>, stream_,
                 FillPack{reinterpret_cast<uint4*>(features(phi).data)});
}

template <Real T>
double GpuWorkload<T>::multiply_adds(const Map& phi, int steps) {
  const Index threads = rows() * phi.columns();
  for_each_index(threads, stream_, CountUp<T>{1, steps, features(phi).data});
  return static_cast<double>(threads * steps * kCountingChains);
}

template <Real T>
void GpuWorkload<T>::gram(const Map& phi) {
  phi.gram(x(), operators_, place(result_, rows(), rows()));
}

template <Real T>
void GpuWorkload<T>::syrk_on_stored_features(const Map& phi) {
  gpu::Cublas<T>{cublas_.get()}.syrk(features(phi), 0, place(result_, rows(), rows()));
}

template <Real T>
void GpuWorkload<T>::gemm_on_stored_features(const Map& phi, cublasMath_t math) {
  gpu::check(cublasSetMathMode(cublas_.get(), math), "setting its math mode");
  gpu::Cublas<T>{cublas_.get()}.gemm(features(phi), features(phi), 0,
                                     place(result_, rows(), rows()));
  gpu::check(cublasSetMathMode(cublas_.get(), CUBLAS_DEFAULT_MATH), "setting its math mode");
}

template <Real T>
void GpuWorkload<T>::product(const Map& phi, Index columns) {
  phi.apply_gram(x(), operators_, scattered(v_, rows(), columns), place(result_, rows(), columns));
}

template <Real T>
void GpuWorkload<T>::normal_equations(const Map& phi) {
  NormalEquations sums(phi);
  sums.add(x(), operators_, scattered(v_, points_, operators_.size()));
  const Index side = phi.columns();
  auto* out = reinterpret_cast<double*>(place(result_, side, side * 8 / kBytes<T>).data);
  sums.matrix({out, side, side});
}

template <Real T>
MatrixView<T> GpuWorkload<T>::place(gpu::Buffer& buffer, Index rows, Index cols) const {
  if (buffer.bytes() < rows * cols * kBytes<T>)
    gpu::check(cudaStreamSynchronize(stream_), "waiting for the stream");
  return {buffer.reserve<T>(rows * cols), rows, cols};
}

template <Real T>
MatrixView<T> GpuWorkload<T>::scattered(gpu::Buffer& buffer, Index rows, Index cols) const {
  const bool is_new = buffer.bytes() < rows * cols * kBytes<T>;
  const MatrixView<T> numbers = place(buffer, rows, cols);
  if (is_new) {
    for_each_index(rows * cols, stream_,
                   Scatter<T>{std::sqrt(3 / static_cast<double>(cols)), numbers.data});
  }
  return numbers;
}

template <Real T>
void GpuWorkload<T>::upload(gpu::Buffer& buffer, MatrixView<const T> dense) const {
  gpu::check(cudaMemcpyAsync(place(buffer, dense.rows, dense.cols).data, dense.data,
                             dense.rows * dense.cols * kBytes<T>, cudaMemcpyHostToDevice, stream_),
             "uploading");
}

template <Real T>
Matrix<T> GpuWorkload<T>::download(const gpu::Buffer& buffer, Index rows, Index cols) const {
  Matrix<T> host(rows, cols);
  gpu::check(cudaMemcpyAsync(host.data(), buffer.data<T>(), host.size() * kBytes<T>,
                             cudaMemcpyDeviceToHost, stream_),
             "downloading");
  gpu::check(cudaStreamSynchronize(stream_), "downloading");
  return host;
}

template class GpuWorkload<float>;
template class GpuWorkload<double>;

}  // namespace drff::bench
