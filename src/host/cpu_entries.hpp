#pragma once

#include <mutex>

#include <cstring>

#include "backend/entries.hpp"
#include "base/host_arrays.hpp"
#include "base/parallel.hpp"
#include "host/simd_kernels.hpp"
#include "host/workspace.hpp"

namespace drff::host {

class CpuEntries final : public detail::EntryEngine {
 public:
  CpuEntries(const SimdKernels& kernels, Workspace& workspace, int threads)
      : kernels_(kernels), workspace_(workspace), threads_(threads) {}

  void borrow(Index count, const std::function<void(double*)>& use) override {
    workspace_.borrow<double>(count, use);
  }

  bool is_resident(const void* /*data*/) override { return true; }

  void copy(InputView from, detail::OutputView to) override {
    from.visit([&](auto in) { to.visit([&](auto out) { detail::copy_matrix(in, out); }); });
  }

  void clear(detail::OutputView numbers) override {
    constexpr double kZero = 0;
    copy(detail::ConstView(&kZero, numbers.rows, numbers.cols, 0, 0), numbers);
  }

  double largest(InputView numbers) override {
    std::mutex mutex;
    double found = 0;
    in_bands(numbers.rows, static_cast<double>(numbers.cols) / 4, [&](Index first, Index end) {
      const double of_band = kernels_.largest_magnitude(numbers.slice_rows(first, end - first));
      const std::scoped_lock lock(mutex);
      if (of_band > found || std::isnan(of_band)) found = of_band;
    });
    return found;
  }

  void find_centre(InputView points, double* centre) override {
    detail::column_medians(detail::centre_sample(points), centre);
  }

  void gather(const detail::PointGather& job, detail::View out) override {
    in_bands(out.rows, static_cast<double>(out.cols), [&](Index first, Index end) {
      for (Index k = first; k < end; ++k) {
        for (Index c = 0; c < out.cols; ++c) out(k, c) = job.coordinate(k, c);
      }
    });
  }

  void multiply(const detail::BlockProduct& job) override {
    const Index each = job.blocks.components * job.blocks.operators * job.in.cols;
    in_bands(job.targets(), static_cast<double>(job.typical_places * (80 + each)) / 4,
             [&](Index first, Index end) { kernels_.multiply_blocks(job, first, end); });
  }

 protected:
  void fetch_bytes(const void* from, Index bytes, void* to) override {
    std::memcpy(to, from, bytes);
  }

 private:
  /// Calls `visit(first, end)` for bands that cover `count` items.
  template <class Visit>
  void in_bands(Index count, double nanoseconds_each, Visit&& visit) const {
    const int team = detail::threads_for(nanoseconds_each * static_cast<double>(count), threads_);
    const Index bands = std::min(team == 1 ? 1 : Index{8} * team, count);
    detail::parallel_for(bands, team, [&](Index band, int) {
      visit(band * count / bands, (band + 1) * count / bands);
    });
  }

  const SimdKernels& kernels_;
  Workspace& workspace_;
  int threads_;
};

}  // namespace drff::host
