#include "gpu_ceilings.hpp"

#include <map>

#include "comparison.hpp"
#include "gpu_workload.hpp"

namespace drff::bench {
namespace {

double fill_rate(const Settings& settings) {
  const auto stream = gpu::make_stream();
  const Context context = Context::cuda({.stream = stream.get()});
  const FeatureMap<float> phi(context, gaussian(), {1, 128});
  const Index row_bytes = 4 * phi.columns();
  GpuWorkload<float> workload(std::max<Index>(settings.feature_bytes / row_bytes, 1), value(1),
                              stream.get());
  return static_cast<double>(workload.rows() * row_bytes) /
         std::min(least_seconds(context, [&] { workload.memset_features(phi); }),
                  least_seconds(context, [&] { workload.fill_features(phi); }));
}

/// Of square matrices, whose side is 8192 by default.
template <Real T>
double gemm_rate(const Settings& settings, cublasMath_t math) {
  const auto stream = gpu::make_stream();
  const Context context = Context::cuda({.stream = stream.get()});
  const FeatureMap<T> phi(context, gaussian(), {8, std::max<Index>(settings.gram_rows / 6, 1)});
  GpuWorkload<T> workload(phi.columns(), value(8), stream.get());
  workload.fused_features(phi);
  return 2 * std::pow(static_cast<double>(phi.columns()), 3) /
         least_seconds(context, [&] { workload.gemm_on_stored_features(phi, math); });
}

double measure(Ceiling kind, const Settings& settings) {
  if (kind == Ceiling::kFill) return fill_rate(settings);
  if (kind == Ceiling::kGemmF64) return gemm_rate<double>(settings, CUBLAS_DEFAULT_MATH);
  return gemm_rate<float>(
      settings, kind == Ceiling::kGemmTf32 ? CUBLAS_TF32_TENSOR_OP_MATH : CUBLAS_DEFAULT_MATH);
}

}  // namespace

double least_seconds(const Context& context, const std::function<void()>& work) {
  const Contender waited = timed_on(context, "", work);
  return std::min({waited.run(), waited.run(), waited.run(), waited.run(), waited.run()});
}

double ceiling_of(Ceiling kind, const Settings& settings) {
  static std::map<Ceiling, double> measured;
  if (!measured.contains(kind)) measured.emplace(kind, measure(kind, settings));
  return measured.at(kind);
}

void run_gpu_ceilings(benchmark::State& state, const Settings& settings) {
  const gpu::DeviceScope scope(device_number(settings));
  const Contender all = timed("", [&] {
    state.counters["fill_GB/s"] = ceiling_of(Ceiling::kFill, settings) / 1e9;
    state.counters["f32_TFLOP/s"] = ceiling_of(Ceiling::kGemmF32, settings) / 1e12;
    state.counters["tf32_TFLOP/s"] = ceiling_of(Ceiling::kGemmTf32, settings) / 1e12;
    state.counters["f64_TFLOP/s"] = ceiling_of(Ceiling::kGemmF64, settings) / 1e12;
  });
  while (state.KeepRunning()) state.SetIterationTime(all.run());
}

}  // namespace drff::bench
