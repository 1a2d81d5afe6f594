// Exact derivatives of the radial kernels that have closed forms. A thread computes one entry, so
// that a warp's stores are contiguous whatever the operators.
#include "backend/centre.hpp"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

template <class T>
__global__ void __launch_bounds__(kGridStrideThreads, 1)
    exact_entries(const detail::RadialArrays formula, const detail::GramJob<T> job) {
  const Index p = job.x.operators;
  const Index q = job.y.operators;
  for (Index k = thread_number(); k < job.out.rows * job.out.cols; k += thread_count()) {
    const Index row = k / job.out.cols;
    const Index col = k % job.out.cols;
    if (job.symmetric && col > row) continue;
    const Index i = row / p;
    const Index j = col / q;
    const auto z = [&](Index c) {
      return detail::entry(job.x.points, i, c) - detail::entry(job.y.points, j, c);
    };
    const double rho = formula.distance(z);
    const auto radial = [&](const detail::RadialTerm& term) {
      return detail::times_power(closed_profile(formula.distribution, term.profile, rho), rho,
                                 term.power);
    };
    job.out(row, col) =
        static_cast<T>(formula.evaluate((row - i * p) * q + col - j * q, z, rho, radial));
  }
}

}  // namespace

template <Real T>
void launch_exact(const detail::RadialArrays& formula, const detail::GramJob<T>& job,
                  cudaStream_t stream) {
  launch("computing exact derivatives", exact_entries<T>,
         grid_stride_shape(job.out.rows * job.out.cols), stream, formula, job);
}

template void launch_exact(const detail::RadialArrays&, const detail::GramJob<float>&,
                           cudaStream_t);
template void launch_exact(const detail::RadialArrays&, const detail::GramJob<double>&,
                           cudaStream_t);

}  // namespace drff::gpu
