// Exact derivatives of the radial kernels that have closed forms. A thread computes one entry, so
// that a warp's stores are contiguous whatever the operators.
#include "backend/centre.hpp"
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

template <class Difference>
__device__ __forceinline__ double closed_entry(const detail::RadialArrays& formula, Index output,
                                               const Difference& z, double rho) {
  return formula.evaluate(output, z, rho, [&](const detail::RadialTerm& term) {
    return detail::times_power(closed_profile(formula.distribution, term.profile, rho), rho,
                               term.power);
  });
}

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
    job.out(row, col) = static_cast<T>(
        closed_entry(formula, (row - i * p) * q + col - j * q, z, formula.distance(z)));
  }
}

/// A thread sums one entry of the product over all the centres.
__global__ void __launch_bounds__(kGridStrideThreads, 1)
    exact_sums(const detail::RadialArrays formula, const detail::ExactProduct job) {
  const Index p = job.out.rows / job.z.rows;
  const Index q = job.coefficients.rows / job.centres.rows;
  for (Index k = thread_number(); k < job.out.rows * job.out.cols; k += thread_count()) {
    const Index row = k / job.out.cols;
    const Index r = k % job.out.cols;
    const double* point = &job.z(row / p, 0);
    double sum = 0;
    for (Index j = 0; j < job.centres.rows; ++j) {
      const auto z = [&](Index c) { return point[c] - job.centres(j, c); };
      const double rho = formula.distance(z);
      for (Index b = 0; b < q; ++b)
        sum += closed_entry(formula, row % p * q + b, z, rho) * job.coefficients(j * q + b, r);
    }
    job.out(row, r) = sum;
  }
}

}  // namespace

void launch_exact_product(const detail::RadialArrays& formula, const detail::ExactProduct& job,
                          cudaStream_t stream) {
  launch("summing exact derivatives", exact_sums, grid_stride_shape(job.out.rows * job.out.cols),
         stream, formula, job);
}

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
