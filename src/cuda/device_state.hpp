// What the maps of one CUDA context share: the stream, cuBLAS and the workspace.
#pragma once

#include <mutex>
#include <ranges>
#include <string>
#include <string_view>
#include <vector>

#include "cuda/resources.hpp"
#include "cuda/transfers.hpp"
#include "drff/context.hpp"

namespace drff::gpu {

class DeviceState {
 public:
  /// `options.device` must be current.
  explicit DeviceState(const CudaOptions& chosen);

  /// Held during each call: it makes the device current, and keeps the work of two threads from
  /// interleaving in the workspace.
  class Call {
   public:
    explicit Call(DeviceState& state) : lock_(state.mutex_), scope_(state.options.device) {}

   private:
    std::scoped_lock<std::mutex> lock_;
    DeviceScope scope_;
  };

  [[nodiscard]] cudaStream_t stream() const { return options.stream; }
  void synchronize() const;
  cublasHandle_t cublas();

  /// Whether kernels can use `data` in place. Memory of another GPU is refused.
  [[nodiscard]] bool is_on_device(const void* data, std::string_view what) const;
  /// The same for an input. If it is on the host, this waits for the stream, whose earlier work
  /// may be what fills it.
  [[nodiscard]] bool locate_input(InputView input) const;

  /// The shares of the workspace. The transfer slots have the rest.
  [[nodiscard]] Index tile_bytes() const { return options.workspace_bytes / 2; }
  [[nodiscard]] Index phase_bytes() const { return options.workspace_bytes / 8; }

  const CudaOptions options;
  std::string name;
  int multiprocessors = 0;
  TransferChannel uploads;
  TransferChannel downloads;
  Buffer tiles;   ///< scratch for one call
  Buffer phases;  ///< packed points and their phases, at large d
  Buffer centre;
  Buffer coefficients;  ///< between the two halves of a matrix-free product

 private:
  std::mutex mutex_;
  Owned<cublasContext> cublas_;
};

/// Read-only device copies of host arrays, which last as long as this does.
class Tables {
 public:
  explicit Tables(const DeviceState& device) : stream_(device.uploads.copy.get()) {}

  /// Null for an empty array. The copy is complete on return, and the caller's stream is not
  /// waited for.
  template <class Array>
  auto operator()(const Array& host) {
    using Element = std::ranges::range_value_t<Array>;
    return static_cast<const Element*>(
        upload(host.data(), static_cast<Index>(host.size() * sizeof(Element))));
  }

 private:
  const void* upload(const void* host, Index bytes);

  cudaStream_t stream_;
  std::vector<Buffer> buffers_;
};

}  // namespace drff::gpu
