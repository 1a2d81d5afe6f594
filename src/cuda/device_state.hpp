// What the maps of one CUDA context share: the stream, cuBLAS and the workspace.
#pragma once

#include <mutex>
#include <ranges>
#include <string>
#include <string_view>
#include <vector>

#include "cuda/profiling.hpp"
#include "cuda/resources.hpp"
#include "cuda/transfers.hpp"
#include "drff/context.hpp"

namespace drff::gpu {

class DeviceState;

/// Device memory for the length of a call. It only grows, and a block that a captured graph may
/// point into is kept when it does.
class Scratch {
 public:
  explicit Scratch(const DeviceState& device) : device_(device) {}

  template <class T>
  T* reserve(Index count) {
    if (count * static_cast<Index>(sizeof(T)) > buffer_.bytes()) prepare_to_grow();
    return buffer_.reserve<T>(count);
  }

 private:
  void prepare_to_grow();

  const DeviceState& device_;
  Buffer buffer_;
  Index captures_before_ = 0;
  std::vector<Buffer> in_graphs_;
};

class DeviceState {
 public:
  /// `options.device` must be current.
  explicit DeviceState(const CudaOptions& chosen);

  /// Held during each call: it makes the device current, names the work for a profiler, and keeps
  /// the work of two threads from interleaving in the workspace. Calls may nest.
  class Call {
   public:
    Call(DeviceState& state, const char* name);

   private:
    std::scoped_lock<std::recursive_mutex> lock_;
    DeviceScope scope_;
    Range range_;
  };

  [[nodiscard]] cudaStream_t stream() const { return options.stream; }
  void synchronize() const;
  cublasHandle_t cublas();
  /// For Gram matrices: the same, or one with TF32 if that was asked for.
  cublasHandle_t gram_cublas();

  /// Throws if the stream is being captured, before `doing` could spoil the capture.
  void refuse_in_capture(std::string_view doing) const;
  /// How many calls have been captured in graphs.
  [[nodiscard]] Index captures() const { return captures_; }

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
  int capability = 0;  ///< 80 for sm_80
  TransferChannel uploads;
  TransferChannel downloads;
  Scratch tiles{*this};
  Scratch phases{*this};  ///< packed points and their phases at large d; partial sums
  Scratch batch{*this};   ///< of for_each_batch, which other calls leave alone
  Scratch centre{*this};
  Scratch coefficients{*this};  ///< between the two halves of a matrix-free product

 private:
  [[nodiscard]] bool is_capturing() const;
  cublasHandle_t cublas(Owned<cublasContext>& handle, cublasMath_t math) const;

  Index captures_ = 0;
  std::recursive_mutex mutex_;
  Owned<cublasContext> cublas_;
  Owned<cublasContext> tf32_cublas_;
};

/// Read-only device copies of host arrays, which last as long as this does.
class Tables {
 public:
  explicit Tables(const DeviceState& device) : device_(device) {}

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

  const DeviceState& device_;
  std::vector<Buffer> buffers_;
};

}  // namespace drff::gpu
