// cudaSetDevice cannot restore a thread's device: since CUDA 12 it creates a context there, which
// takes hundreds of megabytes of a GPU that may be another rank's. The driver's stack of contexts
// can, and the runtime works in whichever is on top.
#include "cuda/device_scope.hpp"

#include <cuda.h>
#include <dlfcn.h>

#include <atomic>
#include <cstdlib>
#include <map>
#include <mutex>

#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

/// Found by name, so that a machine with no driver can still link and load the back end.
class Driver {
 public:
  static Driver& instance() {
    static auto& driver = *new Driver;  // static destructors may need it
    return driver;
  }

  /// It is kept for the life of the process, as the runtime keeps it.
  CUcontext primary_context(int ordinal) {
    const std::scoped_lock lock(mutex_);
    if (const auto found = retained_.find(ordinal); found != retained_.end()) return found->second;
    CUcontext context = nullptr;
    check(retain_(&context, device(ordinal)), "opening the device");
    return retained_[ordinal] = context;
  }

  [[nodiscard]] bool has_primary_context(int ordinal) const {
    unsigned flags = 0;
    int is_active = 0;
    check(get_state_(device(ordinal), &flags, &is_active), "asking for the device's state");
    return is_active != 0;
  }

  [[nodiscard]] bool has_current_context() const {
    CUcontext context = nullptr;
    check(get_current_(&context), "asking for the current context");
    return context != nullptr;
  }

  [[nodiscard]] unsigned long long current_context_id() const {
    unsigned long long id = 0;
    return get_id_(nullptr, &id) == CUDA_SUCCESS ? id : 0;
  }

  void push(CUcontext context) const { check(push_(context), "selecting the device"); }

  void pop() const {
    CUcontext context = nullptr;
    std::ignore = pop_(&context);
  }

 private:
  template <class Function>
  static Function* find(const char* name) {
    void* found = dlsym(RTLD_DEFAULT, name);
    if (found == nullptr) {
      if (void* library = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL))
        found = dlsym(library, name);
    }
    if (found == nullptr) throw DeviceError(detail::cat("the NVIDIA driver has no ", name));
    return reinterpret_cast<Function*>(found);
  }

  /// The driver and the runtime number their errors alike.
  static void check(CUresult status, std::string_view doing) {
    gpu::check(static_cast<cudaError_t>(status), doing);
  }

  [[nodiscard]] CUdevice device(int ordinal) const {
    CUdevice found = 0;
    check(get_device_(&found, ordinal), "finding the device");
    return found;
  }

  decltype(&cuDeviceGet) get_device_ = find<decltype(cuDeviceGet)>("cuDeviceGet");
  decltype(&cuDevicePrimaryCtxRetain) retain_ =
      find<decltype(cuDevicePrimaryCtxRetain)>("cuDevicePrimaryCtxRetain");
  decltype(&cuDevicePrimaryCtxGetState) get_state_ =
      find<decltype(cuDevicePrimaryCtxGetState)>("cuDevicePrimaryCtxGetState");
  decltype(&cuCtxGetCurrent) get_current_ = find<decltype(cuCtxGetCurrent)>("cuCtxGetCurrent");
  decltype(&cuCtxGetId) get_id_ = find<decltype(cuCtxGetId)>("cuCtxGetId");
  decltype(&cuCtxPushCurrent) push_ = find<decltype(cuCtxPushCurrent)>("cuCtxPushCurrent_v2");
  decltype(&cuCtxPopCurrent) pop_ = find<decltype(cuCtxPopCurrent)>("cuCtxPopCurrent_v2");
  std::mutex mutex_;
  std::map<int, CUcontext> retained_;
};

std::atomic<bool> has_begun_to_exit = false;

}  // namespace

DeviceScope::DeviceScope(int device) : has_pushed_(current_device() != device) {
  if (has_pushed_) Driver::instance().push(Driver::instance().primary_context(device));
}

// NOLINTNEXTLINE(bugprone-exception-escape): the driver was found before the push
DeviceScope::~DeviceScope() {
  if (has_pushed_) Driver::instance().pop();
}

void BesideCaptures::exchange() noexcept {
  forget(cudaThreadExchangeStreamCaptureMode(&mode_));
}

unsigned long long current_context_id() {
  return Driver::instance().current_context_id();
}

int current_device() {
  int device = 0;
  check(cudaGetDevice(&device), "asking for the current device");
  return device;
}

bool uses_current_device() {
  const Driver& driver = Driver::instance();
  return driver.has_current_context() || driver.has_primary_context(current_device());
}

void watch_for_exit() {
  std::ignore = std::atexit([] { has_begun_to_exit = true; });
}

bool is_exiting() {
  int device = 0;
  return has_begun_to_exit || cudaGetDevice(&device) == cudaErrorCudartUnloading;
}

}  // namespace drff::gpu
