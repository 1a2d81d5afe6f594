#include "cases.hpp"
#include "comparison.hpp"
#include "gpu_workload.hpp"

namespace drff::bench {
namespace {

template <Real T>
void run_gpu_case(benchmark::State& state, const Case& job, const Settings& settings) {
  const gpu::DeviceScope scope(device_number(settings));
  const auto stream = gpu::make_stream();
  const Context context = Context::cuda({.stream = stream.get()});
  const auto workload_with = [&](CudaOptions options) {
    options.stream = stream.get();
    return std::make_shared<GpuWorkload<T>>(make_map<T>(Context::cuda(options), job),
                                            up_to_order(job.dim, job.order),
                                            make_points<T>(job).view(), stream.get());
  };
  const auto workload = workload_with({});
  // One run takes well under a millisecond, so several share the cost of waiting for the stream.
  const auto contender = [&](const std::string& name, void (GpuWorkload<T>::*work)(),
                             const std::optional<CudaOptions>& options = {}) {
    constexpr int kRuns = 10;
    const Contender batch =
        timed(name, [&context, work, own = options ? workload_with(*options) : workload] {
          for (int run = 0; run < kRuns; ++run) ((*own).*work)();
          context.synchronize();
        });
    return Contender{name, [batch] { return batch.run() / kRuns; }};
  };
  if (job.job == Job::kGram) {
    workload->fused_features();
    const auto gram = &GpuWorkload<T>::gram;
    std::vector baselines{
        contender("syrk", &GpuWorkload<T>::syrk_on_stored_features),
        contender("dense", gram, CudaOptions{.gram_method = GramMethod::kDense}),
        contender("pairwise", gram, CudaOptions{.gram_method = GramMethod::kPairwise})};
    if (job.dtype == DType::kF32)
      baselines.push_back(contender("tf32", gram, CudaOptions{.tf32 = true}));
    return compare(state, contender("drff", gram), baselines);
  }
  compare(state, contender("drff", &GpuWorkload<T>::fused_features),
          {contender("memset", &GpuWorkload<T>::memset_features),
           contender("unfused", &GpuWorkload<T>::unfused_features),
           contender("drawing", &GpuWorkload<T>::fused_features, CudaOptions{.points_per_draw = 0}),
           contender("table", &GpuWorkload<T>::fused_features,
                     CudaOptions{.store_frequencies = true})});
  state.SetBytesProcessed(state.iterations() * workload->feature_bytes());
}

}  // namespace

void run_on_gpu(benchmark::State& state, const Case& job, const Settings& settings) {
  (job.dtype == DType::kF32 ? run_gpu_case<float> : run_gpu_case<double>)(state, job, settings);
}

}  // namespace drff::bench
