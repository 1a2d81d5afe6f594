// Which device a thread works on, and whether CUDA is still there to be called.
#pragma once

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

int current_device();
/// Whether the process has a context on the current device, and so has chosen it.
bool uses_current_device();

/// The runtime and its libraries end in exit handlers that date from their first use, which may be
/// later than a static Context's. Call this after such a use: its own handler then runs before.
void watch_for_exit();
/// If so, nothing may be released any more. The driver takes it all back with the process.
bool is_exiting();

}  // namespace drff::gpu
