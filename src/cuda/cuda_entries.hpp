#pragma once

#include <cstring>

#include "base/host_arrays.hpp"
#include "cuda/functional_kernels.hpp"
#include "cuda/staging.hpp"

namespace drff::gpu {

class CudaEntries final : public detail::EntryEngine {
 public:
  explicit CudaEntries(DeviceState& device) : device_(device) {}

  /// The call lasts through `use`, so no other thread's work comes between its steps.
  void borrow(Index count, const std::function<void(double*)>& use) override {
    const DeviceState::Call call(device_, "sites");
    device_.borrow(count, use);
  }

  bool is_resident(const void* data) override {
    const DeviceState::Call call(device_, "check input");
    return device_.is_on_device(data, "an array");
  }

  void copy(InputView from, detail::OutputView to) override {
    const DeviceState::Call call(device_, "copy");
    to.visit([&](auto typed) { copy_anywhere(device_, from, typed); });
  }

  void clear(detail::OutputView numbers) override {
    const DeviceState::Call call(device_, "clear");
    auto* zero = device_.centre.reserve<double>(1);
    launch_combine({0}, {zero, 1, 1}, device_.stream());
    copy(detail::ConstView(zero, numbers.rows, numbers.cols, 0, 0), numbers);
  }

  double largest(InputView numbers) override {
    const DeviceState::Call call(device_, "check input");
    if (!device_.locate_input(numbers)) return detail::largest_on_host(numbers);
    device_.refuse_in_capture("check the coefficients");
    Matrix<double> copy(numbers.rows, numbers.cols, "a copy of the coefficients");
    copy_anywhere(device_, numbers, copy.view());
    return detail::largest_on_host(copy);
  }

  void find_centre(InputView points, double* centre) override {
    const DeviceState::Call call(device_, "centre");
    launch_medians(detail::centre_sample(points), centre, device_.stream());
  }

  void gather(const detail::PointGather& job, detail::View out) override {
    const DeviceState::Call call(device_, "gather");
    launch_gather(job, out, device_.stream());
  }

  void multiply(const detail::BlockProduct& job) override {
    const DeviceState::Call call(device_, "sparse coefficients");
    launch_block_product(job, device_.stream());
  }

 protected:
  void fetch_bytes(const void* from, Index bytes, void* to) override {
    const DeviceState::Call call(device_, "copy");
    device_.drain();
    if (!device_.is_on_device(from, "an index"))
      return static_cast<void>(std::memcpy(to, from, bytes));
    check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, device_.stream()),
          "starting a copy");
    device_.synchronize();
  }

 private:
  DeviceState& device_;
};

}  // namespace drff::gpu
