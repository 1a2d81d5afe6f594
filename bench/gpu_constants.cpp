// Measures the constants of the CUDA back end's cost model. Each counter NAME has a NAME_assumed
// beside it, from src/cuda/hardware.hpp.
#include "cases.hpp"
#include "comparison.hpp"
#include "cuda/hardware.hpp"
#include "gpu_ceilings.hpp"
#include "gpu_workload.hpp"

namespace drff::bench {
namespace {

void record(benchmark::State& state, const std::string& name, double measured, double assumed) {
  state.counters[name] = measured;
  state.counters[name + "_assumed"] = assumed;
}

/// Returns the plain rate of multiply-adds.
template <Real T>
double measure_precision(benchmark::State& state, const Case& job, const gpu::Hardware& hardware,
                         cudaStream_t stream) {
  const std::string suffix = sizeof(T) == 4 ? "_f32" : "_f64";
  const Context context =
      Context::cuda({.stream = stream, .tf32 = true, .gram_method = GramMethod::kDense});
  const FeatureMap<T> phi = make_map<T>(context, job);
  GpuWorkload<T> workload(job.points, value(job.dim), stream);
  double count = 0;
  const double counting = least_seconds(context, [&] { count = workload.multiply_adds(phi, 256); });
  const double plain = count / counting;

  const auto in_gram = static_cast<double>(job.points * job.points * job.frequencies);
  record(state, sizeof(T) == 4 ? "tf32_speedup" : "f64_gemm_speedup",
         in_gram / least_seconds(context, [&] { workload.gram(phi); }) / plain,
         sizeof(T) == 4 ? hardware.tf32_speedup() : hardware.f64_gemm_speedup());

  // The product runs through its sines once for every kRun columns, unless it stores them.
  constexpr Index kRun = 20;
  const Index least = hardware.least_gemm_columns<T>();
  const auto product_seconds = [&](Index columns) {
    return least_seconds(context, [&] { workload.product(phi, columns); });
  };
  const double fused = product_seconds(kRun);
  constexpr Index kSincos = 20;
  const auto in_product =
      static_cast<double>(2 * job.points * job.frequencies * (job.dim + kSincos + 2 * kRun));
  record(state, "kernel_overhead" + suffix, fused * plain / in_product,
         hardware.kernel_overhead<T>());
  record(state, "least_gemm_columns" + suffix,
         kRun * std::floor(product_seconds(least) / fused) + 1, static_cast<double>(least));
  return plain;
}

}  // namespace

void run_gpu_constants(benchmark::State& state, const Case& job, const Settings& settings) {
  const gpu::DeviceScope scope(device_number(settings));
  const gpu::Hardware hardware(device_number(settings));
  const auto stream = gpu::make_stream();
  const Contender all = timed("", [&] {
    const double single = measure_precision<float>(state, job, hardware, stream.get());
    record(state, "f32_over_f64",
           single / measure_precision<double>(state, job, hardware, stream.get()),
           hardware.f32_over_f64);
  });
  while (state.KeepRunning()) state.SetIterationTime(all.run());
}

}  // namespace drff::bench
