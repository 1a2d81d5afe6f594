#include "cases.hpp"
#include "comparison.hpp"
#include "gpu_workload.hpp"

namespace drff::bench {
namespace {

template <Real T>
void run_case(benchmark::State& state, const Case& job, const Settings& settings) {
  const gpu::DeviceScope scope(settings.device);
  const auto stream = gpu::make_stream();
  const Context context = Context::cuda({.stream = stream.get()});
  GpuWorkload<T> workload(make_map<T>(context, job), up_to_order(job.dim, job.order),
                          make_points<T>(job).view(), stream.get());
  // One run takes well under a millisecond, so several share the cost of waiting for the stream.
  const auto contender = [&](const std::string& name, void (GpuWorkload<T>::*work)()) {
    constexpr int kRuns = 10;
    const Contender batch = timed(name, [&workload, &context, work] {
      for (int run = 0; run < kRuns; ++run) (workload.*work)();
      context.synchronize();
    });
    return Contender{name, [batch] { return batch.run() / kRuns; }};
  };
  if (job.job == Job::kGram) {
    workload.fused_features();
    compare(state, contender("drff", &GpuWorkload<T>::gram),
            {contender("syrk", &GpuWorkload<T>::syrk_on_stored_features)});
    return;
  }
  compare(state, contender("drff", &GpuWorkload<T>::fused_features),
          {contender("memset", &GpuWorkload<T>::memset_features),
           contender("unfused", &GpuWorkload<T>::unfused_features)});
  state.SetBytesProcessed(state.iterations() * workload.feature_bytes());
}

}  // namespace

void run_on_gpu(benchmark::State& state, const Case& job, const Settings& settings) {
  (job.dtype == DType::kF32 ? run_case<float> : run_case<double>)(state, job, settings);
}

}  // namespace drff::bench
