// The main job on a GPU, on arrays in its memory. Each case has its rate, that rate's share of a
// ceiling, and its baselines: other methods, and each value of a sweep.
#include <cstdlib>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "cases.hpp"
#include "comparison.hpp"
#include "cuda/cublas.hpp"
#include "functional_workload.hpp"
#include "gpu_ceilings.hpp"
#include "gpu_workload.hpp"

namespace drff::bench {
namespace {

/// With `tuning` after what DRFF_CUDA_TUNING has.
Context tuned_context(const CudaOptions& options, const std::string& tuning) {
  constexpr const char* kVariable = "DRFF_CUDA_TUNING";
  const char* set = std::getenv(kVariable);
  const std::string before = set == nullptr ? "" : set;
  setenv(kVariable, detail::cat(before, ',', tuning).c_str(), 1);
  const std::shared_ptr<void> restore(nullptr,
                                      [&](void*) { setenv(kVariable, before.c_str(), 1); });
  return Context::cuda(options);
}

template <Real T>
class GpuCase {
 public:
  GpuCase(benchmark::State& state, const Case& job, const Settings& settings)
      : state_(state), job_(job), settings_(settings) {}

  void features() {
    // A run takes about a millisecond, so several share the cost of waiting for the stream.
    runs_ = 4;
    const Work ours = &Workload::fused_features;
    const double seconds = race(ours, {contender("memset", &Workload::memset_features),
                                       contender("unfused", &Workload::unfused_features),
                                       contender("drawing", ours, {.points_per_draw = 0}),
                                       contender("table", ours, {.store_frequencies = true})});
    const Index bytes = workload_.rows() * 2 * job_.frequencies * detail::kBytes<T>;
    state_.SetBytesProcessed(state_.iterations() * bytes);
    report("GB/s", 1e9, static_cast<double>(bytes) / seconds, Ceiling::kFill);
  }

  /// The operations are those of a SYRK on the features, so a method with fewer can exceed 1.
  void gram() {
    const Work ours = &Workload::gram;
    contender("", &Workload::fused_features).run();
    std::vector baselines{contender("syrk", &Workload::syrk_on_stored_features),
                          contender("dense", ours, {.gram_method = GramMethod::kDense}),
                          contender("pairwise", ours, {.gram_method = GramMethod::kPairwise})};
    if (sizeof(T) == 4) baselines.push_back(contender("tf32", ours, {.tf32 = true}));
    const double rate = std::pow(workload_.rows(), 2) * 2 * frequencies() / race(ours, baselines);
    report_operations(rate);
    if (sizeof(T) == 8) return;
    const double with_tf32 = rate / state_.counters["vs_tf32"];
    state_.counters["tf32_TFLOP/s"] = with_tf32 / 1e12;
    state_.counters["tf32_of_ceiling"] = with_tf32 / ceiling_of(Ceiling::kGemmTf32, settings_);
  }

  /// The operations are the multiply-adds of the phases and the sums, and not those of the sines.
  void product() {
    const Work ours = [this](Workload& on, const Map& phi) { on.product(phi, job_.columns); };
    const double seconds = race(ours, {contender("gemm", ours, {}, "gemm_columns=1")});
    const Index for_each_frequency = job_.points * job_.dim + 2 * workload_.rows() * job_.columns;
    report_operations(4 * static_cast<double>(for_each_frequency) * frequencies() / seconds);
  }

  /// The operations are those of one SYRK, with a row for each point.
  void normal_equations() {
    const double seconds = race(&Workload::normal_equations, {});
    report_operations(static_cast<double>(job_.points) * std::pow(2 * frequencies(), 2) / seconds);
  }

  /// The operations of forces are those of the GEMM J W', which the products do not need.
  void functionals() {
    const Context context = Context::cuda({.stream = stream_.get()});
    FunctionalWorkload<T> work(context, job_);
    const auto of = [&work](auto method) -> Work {
      return [&work, method](Workload&, const Map& phi) { (work.*method)(phi); };
    };
    using Sums = FunctionalWorkload<T>;
    if (job_.job == Job::kVarying) {
      const double seconds =
          race(of(&Sums::rows), {contender("constant", of(&Sums::constant_rows))});
      return report("GB/s", 1e9, static_cast<double>(work.feature_bytes()) / seconds,
                    Ceiling::kFill);
    }
    const gpu::Owned<cublasContext> cublas = gpu::make_cublas(stream_.get());
    const bool has_syrk = job_.job == Job::kForceNormal;
    const Contender bare =
        contender(has_syrk ? "gemm_and_syrk" : "gemm", [&](Workload&, const Map&) {
          work.bare_gemm(gpu::Cublas<T>{cublas.get()});
          if (has_syrk) work.bare_syrk();
        });
    contender("", of(&Sums::rows)).run();
    if (job_.job == Job::kForces)
      return report_operations(work.gemm_flops() / race(of(&Sums::rows), {bare}));
    race(has_syrk                       ? of(&Sums::normal_equations)
         : job_.job == Job::kForceApply ? of(&Sums::apply)
                                        : of(&Sums::apply_transposed),
         {bare});
  }

 private:
  using Workload = GpuWorkload<T>;
  using Map = FeatureMap<T>;
  using Work = std::function<void(Workload&, const Map&)>;

  [[nodiscard]] double frequencies() const { return static_cast<double>(job_.frequencies); }

  Contender contender(const std::string& name, const Work& work, CudaOptions options = {},
                      const std::string& tuning = {}) {
    options.stream = stream_.get();
    const Map phi = make_map<T>(tuned_context(options, tuning), job_);
    const Contender batch = timed_on(phi.context(), name, [this, work, phi] {
      for (int run = 0; run < runs_; ++run) work(workload_, phi);
    });
    return {name, [this, batch] { return batch.run() / runs_; }};
  }

  /// Returns the median of our seconds.
  double race(const Work& ours, std::vector<Contender> baselines) {
    for (const auto& [name, number] : settings_.sweep) {
      const std::string setting = detail::cat(name, '=', number);
      CudaOptions options{.tf32 = name == "panel_rows"};  // which is nothing without
      Index* option = name == "workspace_bytes"   ? &options.workspace_bytes
                      : name == "points_per_draw" ? &options.points_per_draw
                                                  : nullptr;
      if (option != nullptr) *option = number;
      baselines.push_back(contender(setting, ours, options, option == nullptr ? setting : ""));
    }
    const double seconds = compare(state_, contender("drff", ours), baselines);
    state_.counters["ms"] = 1e3 * seconds;
    return seconds;
  }

  void report(const char* unit, double scale, double rate, Ceiling ceiling) {
    state_.counters[unit] = rate / scale;
    state_.counters["of_ceiling"] = rate / ceiling_of(ceiling, settings_);
  }

  void report_operations(double rate) {
    report("TFLOP/s", 1e12, rate, sizeof(T) == 4 ? Ceiling::kGemmF32 : Ceiling::kGemmF64);
  }

  benchmark::State& state_;
  const Case& job_;
  const Settings& settings_;
  gpu::Owned<CUstream_st> stream_ = gpu::make_stream();
  Workload workload_{job_.points, up_to_order(job_.dim, job_.order), stream_.get()};
  int runs_ = 1;
};

template <Real T>
void run_gpu_case(benchmark::State& state, const Case& job, const Settings& settings) {
  const gpu::DeviceScope scope(device_number(settings));
  GpuCase<T> chosen(state, job, settings);
  if (job.has_functionals()) return chosen.functionals();
  if (job.job == Job::kFeatures) return chosen.features();
  if (job.job == Job::kGram) return chosen.gram();
  job.job == Job::kProduct ? chosen.product() : chosen.normal_equations();
}

}  // namespace

void run_on_gpu(benchmark::State& state, const Case& job, const Settings& settings) {
  (job.dtype == DType::kF32 ? run_gpu_case<float> : run_gpu_case<double>)(state, job, settings);
}

}  // namespace drff::bench
