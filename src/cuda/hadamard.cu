// Features and products from Hadamard transforms. A block of threads takes one point through a
// block of frequencies in shared memory, three stages of a transform at a time.
#include "backend/centre.hpp"
#include "cuda/cos_sin.cuh"
#include "cuda/hadamard_kernels.hpp"
#include "cuda/launch.cuh"
#include "kernels/hadamard.hpp"

namespace drff::gpu {
namespace {

constexpr int kMostTransformThreads = 256;
constexpr Index kMostTransformBlocks = 1 << 16;

template <class T>
class SharedTransform {
 public:
  __device__ explicit SharedTransform(const TransformMap<T>& map) : map_(map) {}

  /// Calls `visit(k)` for this thread's entries, which are always the same ones.
  template <class Visit>
  __device__ __forceinline__ void for_each_own(Index end, Visit&& visit) const {
    for (int k = static_cast<int>(threadIdx.x); k < map_.size && k < end;
         k += static_cast<int>(blockDim.x))
      visit(k);
  }

  /// Of the vector whose entry k is `input(k)`, or 0 from `count` on. Afterwards a thread may read
  /// its own entries of the product.
  template <class Input>
  __device__ __forceinline__ void multiply(Index block, bool transposed, Index count,
                                           Input&& input) {
    constexpr Index kLast = detail::HadamardBlocks::kFactors - 1;
    const T* first = map_.factors + block * (kLast + 1) * map_.size;
    const auto factors = [&](Index stage) {
      return first + (transposed ? kLast - stage : stage) * map_.size;
    };
    for_each_own(map_.size, [&](int k) { at(k) = k < count ? input(k) * factors(0)[k] : 0; });
    __syncthreads();
    DRFF_DO_NOT_UNROLL
    for (Index stage = 1; stage <= kLast; ++stage) {
      int stride = 1;
      for (; 8 * stride < map_.size; stride *= 8) mix<8>(stride, nullptr);
      if (8 * stride == map_.size) mix<8>(stride, factors(stage));
      if (4 * stride == map_.size) mix<4>(stride, factors(stage));
      if (2 * stride == map_.size) mix<2>(stride, factors(stage));
    }
  }

  /// The exchange of bits spreads a warp over all banks, at any stride.
  __device__ __forceinline__ T& at(int k) const { return dynamic_shared<T>()[k ^ ((k >> 3) & 31)]; }

  /// Once the entries are a block's products with a point.
  [[nodiscard]] __device__ __forceinline__ Wave<T> wave(Index block, int k) const {
    return cos_sin(map_.offsets == nullptr ? at(k) : at(k) + map_.offsets[block * map_.size + k]);
  }

 private:
  /// The stages among entries that lie `stride` apart, and then any factors.
  template <int kWays>
  __device__ __forceinline__ void mix(int stride, const T* factors) const {
    for_each_own(map_.size / kWays, [&](int group) {
      const int first = (group & -stride) * kWays + (group & (stride - 1));
      T v[kWays];
      DRFF_UNROLL
      for (int i = 0; i < kWays; ++i) v[i] = at(first + i * stride);
      DRFF_UNROLL
      for (int reach = 1; reach < kWays; reach *= 2) {
        DRFF_UNROLL
        for (int i = 0; i < kWays; ++i) {
          if ((i & reach) != 0) continue;
          const T difference = v[i] - v[i | reach];
          v[i] += v[i | reach];
          v[i | reach] = difference;
        }
      }
      DRFF_UNROLL
      for (int i = 0; i < kWays; ++i)
        at(first + i * stride) = factors == nullptr ? v[i] : v[i] * factors[first + i * stride];
    });
    __syncthreads();
  }

  const TransformMap<T>& map_;
};

template <class T>
__global__ void __launch_bounds__(kMostTransformThreads, 2)
    transform_features(const TransformMap<T> map, const InputView x, const double* centre,
                       const MatrixView<T> out) {
  SharedTransform<T> transform(map);
  const Index blocks = detail::ceil_div(map.count, map.size);
  const auto amplitude = static_cast<T>(map.amplitude);
  for (Index item = blockIdx.x; item < x.rows * blocks; item += gridDim.x) {
    const Index i = item / blocks;
    const Index block = item % blocks;
    transform.multiply(block, false, x.cols,
                       [&](int c) { return detail::centred<T>(x, centre, i, c); });
    T* row = &out(i, block * map.size);
    transform.for_each_own(map.count - block * map.size, [&](int k) {
      const Wave<T> wave = transform.wave(block, k);
      row[k] = amplitude * wave.cosine;
      if (out.cols > map.count) row[map.count + k] = amplitude * wave.sine;
    });
  }
}

/// With coefficients (p, q), a wave is p cos + q sin. The gradient is W' times their slopes.
template <class T>
__global__ void __launch_bounds__(kMostTransformThreads, 2)
    transform_evaluation(const TransformProduct<T> job, const detail::ConstView coefficients) {
  __shared__ double sums[kMostTransformThreads];
  const TransformMap<T>& map = job.map;
  SharedTransform<T> transform(map);
  const Index operators = job.values.rows / job.x.rows;
  for (Index item = blockIdx.x; item < job.x.rows * job.values.cols; item += gridDim.x) {
    const Index i = item / job.values.cols;
    const Index r = item % job.values.cols;
    double sum = 0;
    for (Index block = 0; block * map.size < map.count; ++block) {
      const Index first = block * map.size;
      transform.multiply(block, false, job.x.cols, [&](int c) { return job.x(i, c); });
      transform.for_each_own(map.count - first, [&](int k) {
        const auto p = static_cast<T>(map.amplitude * coefficients(first + k, r));
        const auto q = static_cast<T>(coefficients.rows > map.count
                                          ? map.amplitude * coefficients(map.count + first + k, r)
                                          : 0);
        const Wave<T> wave = transform.wave(block, k);
        sum += std::fma(p, wave.cosine, q * wave.sine);
        transform.at(k) = std::fma(q, wave.cosine, -p * wave.sine);
      });
      if (!job.kinds.has_gradient) continue;
      transform.multiply(block, true, map.count - first, [&](int k) { return transform.at(k); });
      transform.for_each_own(job.x.cols, [&](int c) {
        T& partial = job.values((i + 1) * operators - job.x.cols + c, r);
        partial = block == 0 ? transform.at(c) : partial + transform.at(c);
      });
    }
    if (!job.kinds.has_value) continue;
    sums[threadIdx.x] = sum;
    for (unsigned reach = blockDim.x / 2; reach > 0; reach /= 2) {
      __syncthreads();
      if (threadIdx.x < reach) sums[threadIdx.x] += sums[threadIdx.x + reach];
    }
    if (threadIdx.x == 0) job.values(i * operators, r) = static_cast<T>(sums[0]);
  }
}

/// With a value a and b = W v, the coefficients gain (a cos - b sin, a sin + b cos).
template <class T>
__global__ void __launch_bounds__(kMostTransformThreads, 2)
    transform_projection(const TransformProduct<T> job, const detail::View sums, T* scratch) {
  const TransformMap<T>& map = job.map;
  SharedTransform<T> transform(map);
  const Index operators = job.values.rows / job.x.rows;
  const Index row = blockIdx.x % sums.rows;
  const Index block = blockIdx.x / sums.rows;
  const Index r = row % job.values.cols;
  const Index count = map.count - block * map.size;
  double* own = &sums(row, block * map.size);
  T* along = scratch + Index{blockIdx.x} * map.size;
  for (Index i = row / job.values.cols; i < job.x.rows; i += sums.rows / job.values.cols) {
    if (job.kinds.has_gradient) {
      transform.multiply(block, false, job.x.cols, [&](int c) {
        return job.values((i + 1) * operators - job.x.cols + c, r);
      });
      transform.for_each_own(count, [&](int k) { along[k] = transform.at(k); });
    }
    transform.multiply(block, false, job.x.cols, [&](int c) { return job.x(i, c); });
    const T a = job.kinds.has_value ? job.values(i * operators, r) : 0;
    transform.for_each_own(count, [&](int k) {
      const T b = job.kinds.has_gradient ? along[k] : 0;
      const Wave<T> wave = transform.wave(block, k);
      own[k] += map.amplitude * std::fma(a, wave.cosine, -b * wave.sine);
      if (sums.cols > map.count)
        own[map.count + k] += map.amplitude * std::fma(a, wave.sine, b * wave.cosine);
    });
  }
}

template <class T>
LaunchShape transform_shape(const TransformMap<T>& map, Index blocks) {
  return {blocks, std::clamp(map.size / 8, 32, kMostTransformThreads),
          map.size * detail::kBytes<T>};
}

}  // namespace

template <Real T>
void launch_transform_features(const TransformMap<T>& map, InputView x, const double* centre,
                               MatrixView<T> out, cudaStream_t stream) {
  const Index items = x.rows * detail::ceil_div(map.count, map.size);
  launch("transforming points", transform_features<T>,
         transform_shape(map, std::min(items, kMostTransformBlocks)), stream, map, x, centre, out);
}

template <Real T>
void launch_transform_evaluation(const TransformProduct<T>& job, detail::ConstView coefficients,
                                 cudaStream_t stream) {
  launch("summing transformed waves", transform_evaluation<T>,
         transform_shape(job.map, std::min(job.x.rows * job.values.cols, kMostTransformBlocks)),
         stream, job, coefficients);
}

template <Real T>
void launch_transform_projection(const TransformProduct<T>& job, detail::View sums, T* scratch,
                                 cudaStream_t stream) {
  launch("projecting on transformed waves", transform_projection<T>,
         transform_shape(job.map, sums.rows * detail::ceil_div(job.map.count, job.map.size)),
         stream, job, sums, scratch);
}

template void launch_transform_features(const TransformMap<float>&, InputView, const double*,
                                        MatrixView<float>, cudaStream_t);
template void launch_transform_features(const TransformMap<double>&, InputView, const double*,
                                        MatrixView<double>, cudaStream_t);
template void launch_transform_evaluation(const TransformProduct<float>&, detail::ConstView,
                                          cudaStream_t);
template void launch_transform_evaluation(const TransformProduct<double>&, detail::ConstView,
                                          cudaStream_t);
template void launch_transform_projection(const TransformProduct<float>&, detail::View, float*,
                                          cudaStream_t);
template void launch_transform_projection(const TransformProduct<double>&, detail::View, double*,
                                          cudaStream_t);

}  // namespace drff::gpu
