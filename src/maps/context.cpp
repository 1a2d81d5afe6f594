// The one file that names the concrete back ends.
#include "drff/context.hpp"

#include <charconv>

#include "backend/backend.hpp"
#include "base/blas.hpp"
#include "base/floating_point.hpp"
#include "base/host_memory.hpp"
#include "base/launcher.hpp"
#include "base/parallel.hpp"
#include "base/require.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/limits.hpp"
#include "drff/system.hpp"
#include "host/cpu_backend.hpp"
#include "host/simd_kernels.hpp"
#include "maps/cuda_loader.hpp"

namespace drff {
namespace {

void check_workspace(Index bytes) {
  detail::require_between("the workspace size in bytes", bytes, 1, Index{1} << 50);
}

}  // namespace

Context::Context(std::shared_ptr<detail::Backend> backend) : backend_(std::move(backend)) {}

Context Context::cpu(const CpuOptions& options) {
  const detail::DefaultFloatingPoint environment;
  check_workspace(options.workspace_bytes);
  detail::require_between("the number of threads", options.threads, 0, limits::kMaxThreads);
  return Context(host::make_cpu_backend(options));
}

Context Context::cuda(const CudaOptions& options) {
  const detail::DefaultFloatingPoint environment;
  check_workspace(options.workspace_bytes);
  const auto& [plugin, failure, is_broken] = detail::load_cuda();
  if (plugin == nullptr) throw DeviceError(detail::cat("no CUDA device is available: ", failure));
  return Context(plugin->create(options));
}

Context Context::automatic(const CpuOptions& cpu_options, const CudaOptions& cuda_options) {
  const detail::DefaultFloatingPoint environment;
  const auto instead = [&](std::string_view reason) {
    const Context context = cpu(cpu_options);
    context.backend_->fallback_reason =
        detail::cat("the GPU cannot be used, so the CPU is: ", reason);
    return context;
  };
  const auto& [plugin, failure, is_broken] = detail::load_cuda();
  if (plugin == nullptr) return is_broken ? instead(failure) : cpu(cpu_options);
  const auto [devices, unavailable_reason] = plugin->info();
  if (devices.empty()) return plugin->is_absent() ? cpu(cpu_options) : instead(unavailable_reason);
  if (cuda_options.device < -1 || cuda_options.device >= detail::length(devices))
    return cuda(cuda_options);  // which throws
  check_workspace(cuda_options.workspace_bytes);
  try {
    return Context(plugin->create_if_usable(cuda_options, detail::launched_rank_on_node()));
  } catch (const DeviceError& error) {
    return instead(error.what());
  } catch (const OutOfMemory& error) {
    return instead(error.what());
  }
}

Context Context::named(std::string_view device, const CpuOptions& cpu_options,
                       const CudaOptions& cuda_options) {
  const detail::DefaultFloatingPoint environment;
  if (device == "auto") return automatic(cpu_options, cuda_options);
  if (device == "cpu") return cpu(cpu_options);
  if (device == "cuda") return cuda(cuda_options);
  if (constexpr std::string_view kNumbered = "cuda:"; device.starts_with(kNumbered)) {
    CudaOptions options = cuda_options;
    const char* last = device.data() + device.size();
    const auto [end, error] =
        std::from_chars(device.data() + kNumbered.size(), last, options.device);
    if (error == std::errc{} && end == last && options.device >= 0) return cuda(options);
  }
  throw InvalidArgument("the device must be auto, cpu, cuda or cuda:N, not " +
                        detail::quote(device));
}

std::string Context::device() const {
  return backend_->device();
}

std::string Context::description() const {
  return backend_->description();
}

const std::string& Context::fallback_reason() const {
  return backend_->fallback_reason;
}

void Context::synchronize() const {
  backend_->synchronize();
}

std::string_view version() {
  return DRFF_VERSION;
}

CpuInfo cpu_info() {
  const detail::DefaultFloatingPoint environment;
  return {detail::default_threads(), host::simd_target_names(), detail::blas_name(),
          detail::blas_kernel(), detail::available_host_bytes()};
}

CudaInfo cuda_info() {
  const auto& [plugin, failure, is_broken] = detail::load_cuda();
  return plugin == nullptr ? CudaInfo{{}, failure} : plugin->info();
}

bool set_blas_threads(int threads) {
  const detail::DefaultFloatingPoint environment;
  detail::require_between("the number of threads", threads, 1, limits::kMaxThreads);
  return detail::resize_blas_pool(threads);
}

}  // namespace drff
