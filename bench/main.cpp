#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>
#include <iostream>
#include <nlohmann/json.hpp>

#include "base/text.hpp"
#include "cases.hpp"

namespace drff::bench {
namespace {

void run_case(benchmark::State& state, const Case& job, const Settings& settings) {
#if DRFF_BENCH_CUDA
  if (job.job == Job::kCeilings) return run_gpu_ceilings(state, settings);
  if (job.job == Job::kConstants) return run_gpu_constants(state, job, settings);
  if (job.is_gpu_job) return run_on_gpu(state, job, settings);
#endif
  if (job.has_functionals()) return run_functionals(state, job, settings);
  (job.job <= Job::kGram ? run_on_cpu : run_solver_case)(state, job, settings);
}

bool has_failed = false;

/// A failure ends only its own case. The records are those of gpu_kit/cases.py.
void attempt(benchmark::State& state, const std::string& name, const Case& job,
             const Settings& settings) {
  if (settings.prints_records) std::cout << "@begin " << name << '\n' << std::flush;
  std::string failure;
  try {
    run_case(state, job, settings);
  } catch (const std::exception& error) {
    failure = error.what();
    has_failed = true;
    state.SkipWithError(failure.c_str());
  }
  if (!settings.prints_records) return;
  nlohmann::json record{{"status", failure.empty() ? "passed" : "failed"}, {"message", failure}};
  for (const auto& [key, counter] : state.counters) {
    if (std::isfinite(counter.value) && counter.flags == benchmark::Counter::kDefaults)
      record["figures"][key] = counter.value;
  }
  std::cout << "@end " << record << '\n' << std::flush;
  if (!failure.empty()) std::_Exit(1);  // a kernel's fault would fail every later call
}

void register_case(Case job, const Settings& settings) {
  constexpr std::array kNames{"features/",
                              "gram/",
                              "varying/",
                              "forces/",
                              "force_apply/",
                              "force_transposed/",
                              "force_normal/",
                              "large_frame/",
                              "product/",
                              "hadamard_features/",
                              "hadamard_product/",
                              "normal/",
                              "long_normal/",
                              "qr/",
                              "fit/",
                              "point/",
                              "grid/",
                              "grid_fit/",
                              "refined_fit/",
                              "constants/",
                              "ceiling/"};
  const std::string kind = kNames[static_cast<std::size_t>(job.job)];
  const std::string name =
      job.job == Job::kCeilings
          ? kind + "all"
          : detail::cat(
                kind, detail::dtype_name(job.dtype), "/order:", job.order,
                job.is_gpu_job || job.has_functionals() ? detail::cat("/dim:", job.dim) : "",
                job.columns > 1 ? detail::cat("/columns:", job.columns) : "",
                settings.device == "cpu" ? detail::cat("/threads:", job.threads) : "");
  if (settings.is_tiny) {
    job.points = std::min<Index>(job.points, job.job == Job::kFit ? 100 : 16);
    job.frequencies = std::min<Index>(job.frequencies, 8);
  }
  benchmark::RegisterBenchmark(
      name.c_str(), [=](benchmark::State& state) { attempt(state, name, job, settings); })
      ->Iterations(job.job == Job::kFit || job.job >= Job::kGridFit ? 1 : settings.turns)
      ->UseManualTime()
      ->Unit(benchmark::kMillisecond);
}

/// As many points as give the size that the settings ask for.
Index points_for(const Case& job, const Settings& settings) {
  const Index operators = up_to_order(job.dim, job.order).size();
  const Index bytes = job.dtype == DType::kF32 ? 4 : 8;
  const Index feature_rows = settings.feature_bytes / (2 * job.frequencies * bytes);
  Index points = (job.job == Job::kGram ? settings.gram_rows : feature_rows) / operators;
  if (job.job == Job::kNormal) points = feature_rows;
  if (job.job == Job::kProduct)  // whose points and vector are a sixteenth of that size
    points = settings.feature_bytes / 16 / ((job.dim + operators) * bytes);
  return std::max<Index>(points, 1);
}

/// A GPU has 16 times the atoms, and fewer inputs too, for which no GEMM forms the symbols.
void register_functionals(const Settings& settings, int threads) {
  const bool on_gpu = settings.device != "cpu";
  const Index m = settings.frequencies;
  for (const DType dtype : {DType::kF32, DType::kF64}) {
    for (const int order : {1, 2}) {
      const Index points = settings.feature_bytes / (2 * m * (dtype == DType::kF32 ? 4 : 8));
      register_case(
          {Job::kVarying, dtype, order, threads, 2, m, std::max<Index>(points, 1), 1, on_gpu},
          settings);
    }
    for (const Job job :
         {Job::kForces, Job::kForceApply, Job::kForceTransposed, Job::kForceNormal}) {
      if (job == Job::kForceNormal && dtype == DType::kF32) continue;
      const Index atoms = on_gpu ? 4096 : job == Job::kForceNormal ? 1024 : 256;
      register_case({job, dtype, 1, threads, settings.is_tiny ? 20 : 128, m, atoms, 1, on_gpu},
                    settings);
      if (on_gpu && job == Job::kForces)
        register_case({job, dtype, 1, 1, 16, m, atoms, 1, true}, settings);
    }
  }
  if (!on_gpu) {
    register_case(
        {Job::kLargeFrame, DType::kF64, 1, threads, 64, (m + 1) / 2, 40'000, 1, false, 40'000},
        settings);
  }
}

/// Every job has a case before any has a second input size, in case a node's time runs out.
void register_gpu_jobs(const Settings& settings) {
  register_case({Job::kCeilings, DType::kF64, 0, 1, 1, 1, 1}, settings);
  for (const Index dim : settings.gpu_dims) {
    for (const Job job : {Job::kFeatures, Job::kGram, Job::kProduct, Job::kNormal}) {
      for (const DType dtype : {DType::kF32, DType::kF64}) {
        for (int order = 0; order <= 2; ++order) {
          if (job == Job::kNormal && (dtype == DType::kF32 || order != 1)) continue;
          Case next{job, dtype, order, 1, dim, settings.frequencies, 0, 1, true};
          next.points = points_for(next, settings);
          register_case(next, settings);
        }
      }
    }
    if (dim == settings.gpu_dims.front()) register_functionals(settings, 1);
  }
}

void register_cpu_jobs(const Settings& settings, const std::vector<int>& teams) {
  for (const Job job : {Job::kFeatures, Job::kGram}) {
    for (const DType dtype : {DType::kF32, DType::kF64}) {
      for (int order = 0; order <= (job == Job::kGram ? 2 : 1); ++order) {
        for (const int threads : teams) {
          Case next{job, dtype, order, threads, settings.dim, settings.frequencies, 0};
          next.points = points_for(next, settings);
          register_case(next, settings);
        }
      }
    }
  }
  for (const int threads : teams) register_functionals(settings, threads);
}

void register_cases(const Settings& settings) {
  const int cores = settings.device == "cpu" ? cpu_info().threads : 1;
  std::vector<int> teams{1};
  if (cores >= 2) teams.push_back(2);
  if (cores > 2) teams.push_back(cores);
  settings.device == "cpu" ? register_cpu_jobs(settings, teams) : register_gpu_jobs(settings);
  register_case({Job::kPoint, DType::kF64, 1, 1, settings.dim, settings.frequencies, 1000},
                settings);
  for (const int threads : teams) {
    for (const Index columns : {1, 64}) {
      if (settings.device == "cpu")
        register_case({Job::kProduct, DType::kF32, 1, threads, 16, 1024, 8192, columns}, settings);
      register_case({Job::kProduct, DType::kF64, 1, threads, 16, 1024, 8192, columns}, settings);
    }
    for (const DType dtype : {DType::kF32, DType::kF64}) {
      if (settings.device == "cpu")
        register_case({Job::kProduct, dtype, 0, threads, 16, 1024, 8192, 64}, settings);
    }
    register_case({Job::kNormal, DType::kF64, 1, threads, 16, 1024, 4096}, settings);
    register_case({Job::kLongNormal, DType::kF64, 1, threads, 16, 1024, 20'000}, settings);
    register_case({Job::kQr, DType::kF64, 0, threads, 16, 1024, 16'384}, settings);
  }
  for (const Job job : {Job::kWideFeatures, Job::kWideProduct}) {
    const Index dim = settings.is_tiny ? 8 : 4096;
    const Index points = settings.device == "cpu" ? 256 : 4096;
    for (const DType dtype : {DType::kF32, DType::kF64})
      register_case({job, dtype, job == Job::kWideProduct ? 1 : 0, cores, dim, dim, points},
                    settings);
  }
  register_case(
      {Job::kFit, DType::kF64, 1, cores, settings.dim, settings.frequencies, settings.fit_points},
      settings);
  register_case({Job::kGrid, DType::kF64, 1, cores, 2, 1024, 100'000}, settings);
  register_case({Job::kGridFit, DType::kF64, 0, cores, 2, 2048, settings.grid_points}, settings);
  if (settings.device == "cpu") return;
  register_case({Job::kRefinedFit, DType::kF64, 1, 1, settings.dim, 4 * settings.frequencies,
                 settings.fit_points / 10},
                settings);
  register_case({Job::kConstants, DType::kF64, 0, 1, settings.dim, settings.frequencies,
                 16 * settings.frequencies},
                settings);
}

/// From NAME=1,2,3.
void add_sweep(const std::string& text, Settings& settings) {
  const std::size_t equals = text.find('=');
  if (equals == std::string::npos) throw CLI::ValidationError("--sweep takes NAME=N[,N...]");
  for (const std::string& word : CLI::detail::split(text.substr(equals + 1), ',')) {
    Index number = 0;
    if (!CLI::detail::lexical_cast(word, number))
      throw CLI::ValidationError("--sweep takes whole numbers, not " + detail::quote(word));
    settings.sweep.emplace_back(text.substr(0, equals), number);
  }
}

/// What was not given: on a GPU, sizes far beyond its caches, or less on a small card.
void choose_sizes(const CLI::App& app, Settings& settings) {
  if (app.count("--dim") > 0) settings.gpu_dims = {settings.dim};
  if (settings.is_tiny) {
    if (app.count("--dim") == 0) settings.gpu_dims = {3};
    settings.feature_bytes = 1 << 18;
    settings.gram_rows = 96;
    return;
  }
  if (settings.device == "cpu") return;
  const Index memory = cuda_info().devices.at(device_number(settings)).memory_bytes;
  const Index share = memory >= Index{20} << 30 ? 1 : 4;
  if (app.count("--feature-bytes") == 0) settings.feature_bytes = (Index{4} << 30) / share;
  if (app.count("--gram-rows") == 0) settings.gram_rows = share == 1 ? 24'576 : 12'288;
}

Settings parse_settings(CLI::App& app, int argc, char** argv) {
  Settings settings;
  app.footer("Google Benchmark's options, such as --benchmark_filter=gram/f32, also apply.");
  app.add_option("--device", settings.device, "cpu, cuda or cuda:N")->capture_default_str();
  app.add_option("--simd", settings.simd_target, "A SIMD target that drff info lists");
  const auto add_size = [&](const char* name, auto& size, const char* help) {
    return app.add_option(name, size, help)->check(CLI::PositiveNumber)->capture_default_str();
  };
  add_size("--dim", settings.dim,
           "Inputs; on a GPU the main job otherwise takes 3, 16, 48 and 128");
  add_size("-m,--frequencies", settings.frequencies, "Frequencies");
  add_size("--feature-bytes", settings.feature_bytes,
           "The size of the feature output; on a GPU, 4 GiB");
  add_size("--gram-rows", settings.gram_rows, "The side of the Gram matrix; on a GPU, 24576");
  add_size("--fit-points", settings.fit_points, "Points in the fit")
      ->check(CLI::Range(100, 1 << 30));
  add_size("--grid-points", settings.grid_points, "Points in the fit on a grid")
      ->check(CLI::Range(1000, 1 << 30));
  add_size("--turns", settings.turns, "Turns of each contender");
  std::vector<std::string> sweeps;
  app.add_option("--sweep", sweeps,
                 "NAME=N[,N...]: on a GPU, baselines with these values of workspace_bytes, "
                 "points_per_draw or a name in DRFF_CUDA_TUNING");
  app.add_flag("--tiny", settings.is_tiny, "Sizes for the test rig, whose times mean nothing");
  app.add_flag("--records", settings.prints_records, "Also print each case for the GPU kit");
  app.parse(argc, argv);
  for (const std::string& text : sweeps) add_sweep(text, settings);
  return settings;
}

int run(int argc, char** argv) {
  const bool wants_help = std::count(argv, argv + argc, std::string_view("--help")) > 0;
  if (!wants_help) benchmark::Initialize(&argc, argv);
  CLI::App app("drff beside its baselines. A counter vs_X above 1 means drff is faster than X.");
  Settings settings;
  try {
    settings = parse_settings(app, argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  const Context context = Context::named(settings.device, {.simd_target = settings.simd_target});
  settings.device = context.device();
  choose_sizes(app, settings);
  benchmark::AddCustomContext("drff", detail::cat(context.device(), ", ", context.description()));
  if (settings.device == "cpu") benchmark::AddCustomContext("blas", cpu_info().blas);
  register_cases(settings);
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return has_failed ? 1 : 0;
}

}  // namespace
}  // namespace drff::bench

int main(int argc, char** argv) {
  try {
    return drff::bench::run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "drff-bench: error: " << error.what() << '\n';
    return 1;
  }
}
