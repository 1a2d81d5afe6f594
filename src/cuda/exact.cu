// Exact derivatives of the radial kernels that have closed forms. Each thread of a block finds the
// distance and the profiles of one pair of points, in shared memory. They serve all the entries of
// that pair, which the threads then share out.
#include <bit>

#include "backend/centre.hpp"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

constexpr int kExactThreads = 128;
constexpr Index kMostExactBlocks = 1 << 16;

/// A block's pairs: rho, and then each profile.
class PairProfiles {
 public:
  /// As many as shared memory holds beside a number for each thread: a power of two.
  static int count_for(const detail::RadialArrays& formula) {
    constexpr unsigned kDoubles = (48 << 10) / sizeof(double) - kExactThreads;
    return std::min<int>(kExactThreads,
                         static_cast<int>(std::bit_floor(kDoubles / (1 + formula.profiles))));
  }
  static Index shared_bytes(const detail::RadialArrays& formula) {
    return (kExactThreads + Index{count_for(formula)} * (1 + formula.profiles)) *
           detail::kBytes<double>;
  }

  __device__ __forceinline__ PairProfiles(const detail::RadialArrays& formula, int count)
      : formula_(formula), table_(by_thread() + kExactThreads, 1 + formula.profiles, count) {}

  __device__ __forceinline__ static double* by_thread() { return dynamic_shared<double>(); }

  template <class Difference>
  __device__ __forceinline__ void find(int pair, const Difference& z) const {
    const double rho = table_(0, pair) = formula_.distance(z);
    for (int n = 0; n < formula_.profiles && rho != 0; ++n) {
      const bool repeats = n > 0 && formula_.distribution.family == detail::Family::kGaussian;
      table_(1 + n, pair) =
          repeats ? table_(1, pair) : closed_profile(formula_.distribution, n, rho);
    }
  }

  template <class Difference>
  __device__ __forceinline__ double entry(int pair, Index output, const Difference& z) const {
    const double rho = table_(0, pair);
    return formula_.evaluate(output, z, rho, [&](const detail::RadialTerm& term) {
      return detail::times_power(table_(1 + term.profile, pair), rho, term.power);
    });
  }

 private:
  const detail::RadialArrays& formula_;
  detail::View table_;
};

/// A tile is `down` points of x by `across` of y. Its entries are written row by row, so that a
/// warp's stores are contiguous whatever the operators.
template <class T>
__global__ void __launch_bounds__(kExactThreads, 1)
    exact_entries(const detail::RadialArrays formula, const detail::GramJob<T> job, int down,
                  int across) {
  const PairProfiles pairs(formula, down * across);
  const int thread = static_cast<int>(threadIdx.x);
  const Index p = job.x.operators;
  const Index q = job.y.operators;
  const Index tiles_across = detail::ceil_div(job.y.points.rows, across);
  const auto difference = [&](Index i, Index j) {
    return [&job, i, j](Index c) {
      return detail::entry(job.x.points, i, c) - detail::entry(job.y.points, j, c);
    };
  };
  for (Index tile = blockIdx.x; tile < detail::ceil_div(job.x.points.rows, down) * tiles_across;
       tile += gridDim.x) {
    const Index top = tile / tiles_across * down;
    const Index left = tile % tiles_across * across;
    if (job.symmetric && left >= top + down) continue;
    if (const Index i = top + thread / across, j = left + thread % across;
        i < top + down && i < job.x.points.rows && j < job.y.points.rows)
      pairs.find(thread, difference(i, j));
    __syncthreads();
    for (Index k = thread; k < down * p * across * q; k += kExactThreads) {
      const Index row = top * p + k / (across * q);
      const Index col = left * q + k % (across * q);
      if (row >= job.out.rows || col >= (job.symmetric ? row + 1 : job.out.cols)) continue;
      const Index i = row / p;
      const Index j = col / q;
      job.out(row, col) =
          static_cast<T>(pairs.entry(static_cast<int>((i - top) * across + j - left),
                                     (row - i * p) * q + col - j * q, difference(i, j)));
    }
    __syncthreads();
  }
}

/// A block takes `width` of one point's P R results, and runs through the centres. The threads that
/// have the same result share the centres of each run.
__global__ void __launch_bounds__(kExactThreads, 1)
    exact_sums(const detail::RadialArrays formula, const detail::ExactProduct job, int run,
               int width) {
  const PairProfiles pairs(formula, run);
  const int thread = static_cast<int>(threadIdx.x);
  const int lanes = kExactThreads / width;
  const Index p = job.out.rows / job.z.rows;
  const Index q = job.coefficients.rows / job.centres.rows;
  const Index parts = detail::ceil_div(p * job.out.cols, width);
  for (Index item = blockIdx.x; item < job.z.rows * parts; item += gridDim.x) {
    const double* point = &job.z(item / parts, 0);
    const auto difference = [&](Index j) {
      return [&job, point, j](Index c) { return point[c] - job.centres(j, c); };
    };
    const Index result = item % parts * width + thread % width;
    const Index a = result / job.out.cols;
    const Index r = result % job.out.cols;
    const bool is_used = a < p && thread / width < lanes;
    double sum = 0;
    for (Index first = 0; first < job.centres.rows; first += run) {
      if (thread < run && first + thread < job.centres.rows)
        pairs.find(thread, difference(first + thread));
      __syncthreads();
      for (int k = thread / width; is_used && k < run && first + k < job.centres.rows; k += lanes) {
        for (Index b = 0; b < q; ++b)
          sum += pairs.entry(k, a * q + b, difference(first + k)) *
                 job.coefficients((first + k) * q + b, r);
      }
      __syncthreads();
    }
    PairProfiles::by_thread()[thread] = sum;
    __syncthreads();
    if (is_used && thread < width) {
      for (int lane = 1; lane < lanes; ++lane)
        sum += PairProfiles::by_thread()[lane * width + thread];
      job.out(item / parts * p + a, r) = sum;
    }
    __syncthreads();
  }
}

}  // namespace

void launch_exact_product(const detail::RadialArrays& formula, const detail::ExactProduct& job,
                          cudaStream_t stream) {
  const Index results = job.out.rows / job.z.rows * job.out.cols;
  const Index width = detail::even_step(results, kExactThreads);
  launch("summing exact derivatives", exact_sums,
         {std::min(job.z.rows * detail::ceil_div(results, width), kMostExactBlocks), kExactThreads,
          PairProfiles::shared_bytes(formula)},
         stream, formula, job, PairProfiles::count_for(formula), static_cast<int>(width));
}

template <Real T>
void launch_exact(const detail::RadialArrays& formula, const detail::GramJob<T>& job,
                  cudaStream_t stream) {
  // A tile has at most a few thousand entries, so that large blocks still make many tiles.
  const Index entries = job.x.operators * job.y.operators;
  const auto count = static_cast<int>(std::bit_floor(static_cast<std::uint64_t>(
      std::clamp<Index>((1 << 14) / entries, 1, PairProfiles::count_for(formula)))));
  const int across = std::min(count, 32);
  const Index tiles = detail::ceil_div(job.x.points.rows, count / across) *
                      detail::ceil_div(job.y.points.rows, across);
  launch("computing exact derivatives", exact_entries<T>,
         {std::min(tiles, kMostExactBlocks), kExactThreads, PairProfiles::shared_bytes(formula)},
         stream, formula, job, count / across, across);
}

template void launch_exact(const detail::RadialArrays&, const detail::GramJob<float>&,
                           cudaStream_t);
template void launch_exact(const detail::RadialArrays&, const detail::GramJob<double>&,
                           cudaStream_t);

}  // namespace drff::gpu
