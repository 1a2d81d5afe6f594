// Which device a thread works on, and whether CUDA is still there to be called.
#pragma once

#include <cuda_runtime_api.h>

namespace drff::gpu {

/// Makes `device` current until the end of the scope. The thread is then as it was, and no other
/// device has been given a context.
class DeviceScope {
 public:
  explicit DeviceScope(int device);
  DeviceScope(const DeviceScope&) = delete;
  DeviceScope& operator=(const DeviceScope&) = delete;
  ~DeviceScope();

 private:
  bool has_pushed_;
};

/// Until the end of the scope this thread may allocate, free and wait for its own work, which would
/// otherwise spoil the capture of any graph in the process.
class BesideCaptures {
 public:
  BesideCaptures() { exchange(); }
  BesideCaptures(const BesideCaptures&) = delete;
  BesideCaptures& operator=(const BesideCaptures&) = delete;
  ~BesideCaptures() { exchange(); }

 private:
  void exchange() noexcept;

  cudaStreamCaptureMode mode_ = cudaStreamCaptureModeRelaxed;
};

int current_device();
/// Unique in the life of the process, also across cudaDeviceReset. It is 0 if there is none.
unsigned long long current_context_id();
/// Whether the process has a context on the current device, and so has chosen it.
bool uses_current_device();

/// The runtime and its libraries end in exit handlers that date from their first use, which may be
/// later than a static Context's. Call this after such a use: its own handler then runs before.
void watch_for_exit();
/// If so, nothing may be released any more. The driver takes it all back with the process.
bool is_exiting();

}  // namespace drff::gpu
