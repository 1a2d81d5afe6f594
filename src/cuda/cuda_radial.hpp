#pragma once

#include <algorithm>

#include "cuda/device_state.hpp"
#include "cuda/kernels.hpp"
#include "cuda/radial_kernels.hpp"

namespace drff::gpu {

class CudaRadial final : public detail::RadialEngine {
 public:
  CudaRadial(DeviceState& device, detail::Algebra& algebra) : device_(device), algebra_(algebra) {}

  void gram(const detail::RadialMatrix& job) override {
    const DeviceState::Call call(device_, "radial Gram matrix");
    launch_radial_gram(job, device_.stream());
  }

  void lengthscale_slopes(const detail::RadialMatrix& job, detail::View slopes) override {
    find_slopes(job, slopes);
  }

  void sum_gram(const detail::SumMatrix& job) override {
    const DeviceState::Call call(device_, "radial Gram matrix");
    launch_sum_gram(job, device_.stream());
  }

  void metric_slopes(const detail::SumMatrix& job, detail::View slopes) override {
    find_slopes(job, slopes);
  }

  void evaluate(const detail::RadialExpansion& job) override {
    const DeviceState::Call call(device_,
                                 works_in_f32 ? "kernel expansion in f32" : "kernel expansion");
    const Index multiprocessors = device_.hardware.multiprocessors;
    if (!works_in_f32) return launch_radial_expansion(job, multiprocessors, device_.stream());
    launch_radial_expansion(narrowed(job), multiprocessors, device_.stream());
  }

 private:
  template <class Job>
  void find_slopes(const Job& job, detail::View slopes) {
    constexpr Index kThreadsPerMultiprocessor = 512;
    const DeviceState::Call call(device_, "lengthscale slopes");
    const Index threads = std::min(device_.hardware.multiprocessors * kThreadsPerMultiprocessor,
                                   device_.phase_bytes() / (8 * slopes.rows));
    const Index items = job.y.rows * std::clamp<Index>(threads / job.y.rows, 1, job.x.rows);
    const detail::View partial(device_.phases.reserve<double>(slopes.rows * items), slopes.rows,
                               items);
    launch_radial_slopes(job, partial, device_.stream());
    algebra_.row_dots(partial, {}, slopes);  // the device's takes a missing factor as 1
  }

  /// Converting in the kernel would be as slow as f64 itself.
  detail::BasicRadialExpansion<float> narrowed(const detail::RadialExpansion& job) {
    const detail::RadialKernel& kernel = job.kernel;
    auto* next = device_.tiles.reserve<float>(kernel.dim * (1 + job.z.rows + job.centres.cols) +
                                              job.coefficients.rows * job.coefficients.cols);
    const auto narrow = [&](detail::ConstView wide) {
      const MatrixView<float> copy(next, wide.rows, wide.cols);
      launch_convert(wide, nullptr, copy, device_.stream());
      next += wide.rows * wide.cols;
      return copy;
    };
    return {{kernel.family, static_cast<float>(kernel.shape), static_cast<float>(kernel.variance),
             kernel.dim, narrow({kernel.inverse_lengthscales, 1, kernel.dim}).data},
            narrow(job.z),
            narrow(job.centres),
            narrow(job.coefficients),
            job.first,
            job.out};
  }

  DeviceState& device_;
  detail::Algebra& algebra_;
};

}  // namespace drff::gpu
