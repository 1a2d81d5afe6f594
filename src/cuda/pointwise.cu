// Functions that are a short formula at each point. A thread takes whole points.
#include "cuda/kernels.hpp"
#include "cuda/launch.cuh"

namespace drff::gpu {
namespace {

template <class Function>
__global__ void __launch_bounds__(kGridStrideThreads, 1)
    point_function(const Function function, const detail::PointJob job,
                   const detail::View scratch) {
  if (thread_number() >= scratch.rows) return;
  for (Index i = thread_number(); i < job.z.rows; i += scratch.rows)
    function.apply(job, i, scratch.data + thread_number() * scratch.cols);
}

}  // namespace

void launch_point_function(const detail::PointFunction& function, const detail::PointJob& job,
                           detail::View scratch, cudaStream_t stream) {
  const LaunchShape shape{detail::ceil_div(scratch.rows, kGridStrideThreads), kGridStrideThreads};
  std::visit(
      [&](const auto& typed) {
        launch("evaluating a function at points", point_function<std::decay_t<decltype(typed)>>,
               shape, stream, typed, job, scratch);
      },
      function);
}

}  // namespace drff::gpu
