#include <iostream>

#include "cli/commands.hpp"
#include "cli/report.hpp"
#include "drff/context.hpp"
#include "drff/system.hpp"

namespace drff::cli {

void run_info(const Arguments& arguments) {
  const CpuInfo cpu = cpu_info();
  const CudaInfo cuda = cuda_info();
  std::vector<Report> devices;
  for (const CudaDevice& device : cuda.devices) {
    Report& entry = devices.emplace_back();
    entry.add("index", Index{device.index});
    entry.add("name", device.name);
    entry.add("compute_capability", Index{device.compute_capability});
    entry.add("memory_bytes", device.memory_bytes);
  }

  Report report;
  report.add("version", std::string(version()));
  const Context automatic = Context::automatic();
  report.add("default_device", automatic.device());
  if (!automatic.fallback_reason().empty()) report.warn(automatic.fallback_reason());
  report.add("threads", Index{cpu.threads});
  report.add("simd_target", cpu.simd_targets.front());
  report.add("simd_targets", cpu.simd_targets);
  report.add("blas", cpu.blas);
  report.add("blas_kernel", cpu.blas_kernel);
  report.add("available_bytes", cpu.available_bytes);
  report.add("cuda_devices", devices);
  if (devices.empty()) report.add("cuda_unavailable", cuda.unavailable_reason);
  report.print(std::cout, arguments);
}

}  // namespace drff::cli
