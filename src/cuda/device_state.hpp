// What the maps of one CUDA context share: the stream, its memory, cuBLAS and the workspace.
#pragma once

#include <mutex>
#include <ranges>
#include <string>
#include <string_view>
#include <vector>

#include "cuda/device_pool.hpp"
#include "cuda/hardware.hpp"
#include "cuda/profiling.hpp"
#include "cuda/resources.hpp"
#include "cuda/small_uploads.hpp"
#include "cuda/transfers.hpp"
#include "drff/context.hpp"

namespace drff::gpu {

class DeviceState;

/// See detail::SinglePrecision.
inline thread_local bool works_in_f32 = false;

/// Device memory for the length of a call. It only grows, and a block that a captured graph may
/// point into is kept when it does.
class Scratch {
 public:
  explicit Scratch(DeviceState& device) : device_(device) {}

  /// Growing loses the contents.
  template <class T>
  T* reserve(Index count) {
    if (const Index bytes = count * static_cast<Index>(sizeof(T)); bytes > bytes_) grow(bytes);
    return static_cast<T*>(block_.get());
  }

 private:
  void grow(Index bytes);

  DeviceState& device_;
  std::shared_ptr<void> block_;
  Index bytes_ = 0;
  Index captures_before_ = 0;
  std::vector<std::shared_ptr<void>> in_graphs_;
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
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;
    ~Call();

   private:
    DeviceState& state_;
    std::scoped_lock<std::recursive_mutex> lock_;
    DeviceScope scope_;
    Range range_;
    bool hands_over_ = false;
  };

  /// See detail::Computation.
  void begin_computation();
  void end_computation() noexcept;

  // The rest is for use during a Call.

  [[nodiscard]] cudaStream_t stream() const { return options.stream; }
  void synchronize() const;
  /// The same, unless the stream has nothing to do.
  void drain() const;

  /// `doing` is for the message if the stream is being captured.
  std::shared_ptr<void> allocate(Index bytes, std::string_view doing);
  [[nodiscard]] Index available_bytes() const;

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
  /// may be what fills it. In a computation, that is only so for pinned memory.
  [[nodiscard]] bool locate_input(InputView input) const;

  /// The shares of the workspace. The transfer slots and cuBLAS have the rest.
  [[nodiscard]] Index tile_bytes() const { return options.workspace_bytes / 2; }
  [[nodiscard]] Index phase_bytes() const { return options.workspace_bytes / 8; }

  const CudaOptions options;
  const Hardware hardware;
  SmallUploads small_uploads;
  TransferChannel uploads;
  TransferChannel downloads;
  Scratch tiles{*this};
  Scratch phases{*this};  ///< packed points and their phases at large d; partial sums
  Scratch batch{*this};   ///< of for_each_batch, which other calls leave alone
  Scratch centre{*this};
  Scratch coefficients{*this};  ///< between the two halves of a matrix-free product

 private:
  [[nodiscard]] bool is_capturing() const;
  [[nodiscard]] cudaMemoryType memory_type(const void* data, std::string_view what) const;
  [[nodiscard]] Index most_idle_bytes() const;
  cublasHandle_t cublas(Owned<cublasContext>& handle, cublasMath_t math);

  std::recursive_mutex mutex_;
  int call_depth_ = 0;
  int computations_ = 0;  ///< of all threads
  Index captures_ = 0;
  /// cudaStreamPerThread is another stream on each thread. This marks the end of the last call, for
  /// the next one to wait for.
  Owned<CUevent_st> handover_;
  std::shared_ptr<DevicePool> pool_;
  std::shared_ptr<void> cublas_workspace_;
  Index cublas_workspace_bytes_ = 0;
  Owned<cublasContext> cublas_;
  Owned<cublasContext> tf32_cublas_;
};

/// Read-only device copies of host arrays, which last as long as this does.
class Tables {
 public:
  explicit Tables(DeviceState& device) : device_(device) {}

  /// Null for an empty array. The copy is ordered on the stream, and nothing is waited for.
  template <class Array>
  auto operator()(const Array& host) {
    using Element = std::ranges::range_value_t<Array>;
    return static_cast<const Element*>(upload(static_cast<const void*>(host.data()),
                                              static_cast<Index>(host.size() * sizeof(Element))));
  }

 private:
  const void* upload(const void* host, Index bytes);

  DeviceState& device_;
  std::vector<std::shared_ptr<void>> blocks_;
};

}  // namespace drff::gpu
