// What the maps of one CUDA context share: the stream, its memory, cuBLAS and the workspace.
#pragma once

#include <deque>
#include <exception>
#include <map>
#include <mutex>
#include <ranges>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "cuda/device_pool.hpp"
#include "cuda/hardware.hpp"
#include "cuda/profiling.hpp"
#include "cuda/resources.hpp"
#include "cuda/small_uploads.hpp"
#include "cuda/transfers.hpp"
#include "cuda/tuning.hpp"
#include "drff/context.hpp"

namespace drff::gpu {

class DeviceState;

/// See detail::SinglePrecision.
inline thread_local bool works_in_f32 = false;

/// Device memory for the length of a call. It only grows. Graphs have memory of their own, one lot
/// for each stream that captures them, so a replay may run beside other calls.
class Scratch {
 public:
  explicit Scratch(DeviceState& device) : device_(device) {}

  /// Growing loses the contents.
  template <class T>
  T* reserve(Index count) {
    return static_cast<T*>(reserve_bytes(count * static_cast<Index>(sizeof(T))));
  }

 private:
  void* reserve_bytes(Index bytes);
  void* reserve_for_graph(Index bytes);

  DeviceState& device_;
  std::shared_ptr<void> block_;
  Index bytes_ = 0;
  /// The last of each list is in use. Earlier graphs point into the others.
  std::map<cudaStream_t, std::vector<Buffer>> in_graphs_;
};

class DeviceState {
 public:
  /// `options.device` must be current.
  explicit DeviceState(const CudaOptions& chosen);

  /// Calls `use(memory)` with room that other calls leave alone, also further ones of this. A Call
  /// must be held.
  template <class Use>
  void borrow(Index count, Use&& use) {
    if (lent_ == loans_.size()) loans_.emplace_back(*this);
    const auto give_back = [](std::size_t* lent) { --*lent; };
    Scratch& loan = loans_[lent_++];
    const std::unique_ptr<std::size_t, decltype(give_back)> held(&lent_);
    use(loan.reserve<double>(count));
  }

  /// Held during each call: it makes the device current, names the work for a profiler, and keeps
  /// the work of two threads from interleaving in the workspace. Calls may nest.
  class Call {
   public:
    Call(DeviceState& state, const char* name);
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;
    ~Call() noexcept(false);

   private:
    DeviceState& state_;
    std::scoped_lock<std::recursive_mutex> lock_;
    DeviceScope scope_;
    Range range_;
    int exceptions_ = std::uncaught_exceptions();
  };

  /// See detail::Computation.
  void begin_computation();
  void end_computation() noexcept;

  /// See detail::Backend.
  void use_stream(cudaStream_t stream);
  [[nodiscard]] bool is_thread_capturing();
  /// Waits for this context's work and no other, before its memory is freed.
  void finish() noexcept;

  // The rest is for use during a Call.

  [[nodiscard]] cudaStream_t stream() const { return stream_; }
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
  [[nodiscard]] bool is_capturing() const { return is_capturing_; }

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
  const Tuning tuning = Tuning::from_environment();
  SmallUploads small_uploads;
  TransferChannel uploads;
  TransferChannel downloads;
  Scratch tiles{*this};
  Scratch phases{*this};   ///< packed points and their phases at large d; partial sums
  Scratch entries{*this};  ///< of the features of functionals
  Scratch centre{*this};
  Scratch coefficients{*this};  ///< between the two halves of a matrix-free product

 private:
  void enter();
  [[nodiscard]] cudaError_t leave();
  [[nodiscard]] cudaStream_t stream_of_this_thread() const;
  /// Whether a call may be on another stream than the one before.
  [[nodiscard]] bool changes_streams() const;
  [[nodiscard]] cudaMemoryType memory_type(const void* data, std::string_view what) const;
  [[nodiscard]] Index most_idle_bytes() const;
  cublasHandle_t cublas(Owned<cublasContext>& handle, cublasMath_t math);

  std::recursive_mutex mutex_;
  int call_depth_ = 0;
  int computations_ = 0;  ///< of all threads
  std::map<std::thread::id, cudaStream_t> chosen_streams_;
  cudaStream_t stream_ = options.stream;
  bool is_capturing_ = false;
  /// The end of the last call, for a call on another stream to wait for. It outlasts its stream.
  Owned<CUevent_st> done_ = make_event();
  std::shared_ptr<DevicePool> pool_;
  std::deque<Scratch> loans_;
  std::size_t lent_ = 0;
  Scratch cublas_workspace_{*this};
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
