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

}  // namespace

template <Real T>
GpuWorkload<T>::GpuWorkload(FeatureMap<T> phi, OperatorSet operators, MatrixView<const T> x,
                            cudaStream_t stream)
    : phi_(std::move(phi)),
      operators_(std::move(operators)),
      stream_(stream),
      points_(x.rows),
      cublas_(gpu::make_cublas(stream)),
      x_(upload(x)),
      frequencies_(upload(phi_.frequencies())) {
  // The features of the origin are the symbols.
  const std::vector<T> origin(x.cols, 0);
  const Matrix<T> symbols =
      phi_.features(MatrixView<const T>(origin.data(), 1, x.cols), operators_);
  symbols_ = upload(symbols.view());
  features_.reserve<T>(rows() * phi_.columns());
}

template <Real T>
void GpuWorkload<T>::fused_features() {
  phi_.features(x(), operators_, MatrixView<T>(features_.data<T>(), rows(), phi_.columns()));
}

template <Real T>
void GpuWorkload<T>::unfused_features() {
  const Index m = phi_.frequency_count();
  T* phases = phases_.reserve<T>(points_ * m);
  gpu::Cublas<T>{cublas_.get()}.gemm(x(), {frequencies_.data<T>(), m, phi_.dim()}, 0,
                                     {phases, points_, m});
  const ExpandPhase<T> expand{
      phases, symbols_.data<T>(), {features_.data<T>(), points_, operators_.size(), 2 * m}};
  gpu::with_thrust("expanding phases", stream_, [&](const auto& policy) {
    thrust::for_each_n(policy, thrust::counting_iterator<Index>(0), points_ * m, expand);
  });
}

template <Real T>
void GpuWorkload<T>::memset_features() {
  gpu::check(cudaMemsetAsync(features_.data<T>(), 1, feature_bytes(), stream_), "filling memory");
}

template <Real T>
double GpuWorkload<T>::multiply_adds(int steps) {
  const Index threads = rows() * phi_.columns();
  gpu::with_thrust("counting", stream_, [&](const auto& policy) {
    thrust::for_each_n(policy, thrust::counting_iterator<Index>(0), threads,
                       CountUp<T>{1, steps, features_.data<T>()});
  });
  return static_cast<double>(threads * steps * kCountingChains);
}

template <Real T>
void GpuWorkload<T>::product(Index columns) {
  phi_.apply(x(), operators_, gram_view().block(0, 0, phi_.columns(), columns),
             MatrixView<T>(features_.data<T>(), rows(), columns));
}

template <Real T>
void GpuWorkload<T>::gram() {
  phi_.gram(x(), operators_, gram_view());
}

template <Real T>
void GpuWorkload<T>::syrk_on_stored_features() {
  gpu::Cublas<T>{cublas_.get()}.syrk({features_.data<T>(), rows(), phi_.columns()}, 0, gram_view());
}

template <Real T>
Index GpuWorkload<T>::feature_bytes() const {
  return rows() * phi_.columns() * kBytes<T>;
}

template <Real T>
Matrix<T> GpuWorkload<T>::download_features() const {
  return download(features_, phi_.columns());
}

template <Real T>
Matrix<T> GpuWorkload<T>::download_gram() const {
  return download(gram_, rows());
}

template <Real T>
gpu::Buffer GpuWorkload<T>::upload(MatrixView<const T> dense) const {
  const Index count = dense.rows * dense.cols;
  gpu::Buffer buffer;
  gpu::check(cudaMemcpyAsync(buffer.reserve<T>(count), dense.data, count * kBytes<T>,
                             cudaMemcpyHostToDevice, stream_),
             "uploading");
  phi_.context().synchronize();
  return buffer;
}

template <Real T>
Matrix<T> GpuWorkload<T>::download(const gpu::Buffer& buffer, Index cols) const {
  Matrix<T> host(rows(), cols);
  gpu::check(cudaMemcpyAsync(host.data(), buffer.data<T>(), host.size() * kBytes<T>,
                             cudaMemcpyDeviceToHost, stream_),
             "downloading");
  phi_.context().synchronize();
  return host;
}

template class GpuWorkload<float>;
template class GpuWorkload<double>;

}  // namespace drff::bench
