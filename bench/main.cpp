#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>
#include <iostream>

#include "base/text.hpp"
#include "cases.hpp"

namespace drff::bench {
namespace {

void register_case(const Case& job, const Settings& settings) {
  constexpr std::array kNames{"features/",    "gram/",        "product/",  "normal/",
                              "long_normal/", "fit/",         "point/",    "grid/",
                              "grid_fit/",    "refined_fit/", "constants/"};
  const bool on_cpu = settings.device == "cpu";
  const std::string name = detail::cat(kNames[static_cast<std::size_t>(job.job)],
                                       detail::dtype_name(job.dtype), "/order:", job.order,
                                       job.columns > 1 ? detail::cat("/columns:", job.columns) : "",
                                       on_cpu ? detail::cat("/threads:", job.threads) : "");
  const auto run = [=](benchmark::State& state) {
#if DRFF_BENCH_CUDA
    if (job.job == Job::kConstants) return run_gpu_constants(state, job, settings);
    if (!on_cpu && job.job <= Job::kGram) return run_on_gpu(state, job, settings);
#endif
    (job.job <= Job::kGram ? run_on_cpu : run_solver_case)(state, job, settings);
  };
  benchmark::RegisterBenchmark(name.c_str(), run)
      ->Iterations(job.job == Job::kFit || job.job >= Job::kGridFit ? 1 : settings.turns)
      ->UseManualTime()
      ->Unit(benchmark::kMillisecond);
}

/// As many points as give the size that the settings ask for.
Index points_for(const Case& job, const Settings& settings) {
  const Index row_bytes = 2 * job.frequencies * (job.dtype == DType::kF32 ? 4 : 8);
  const Index rows =
      job.job == Job::kGram ? settings.gram_rows : settings.feature_bytes / row_bytes;
  return std::max<Index>(rows / up_to_order(job.dim, job.order).size(), 1);
}

void register_cases(const Settings& settings) {
  const int cores = settings.device == "cpu" ? cpu_info().threads : 1;
  std::vector<int> teams{1};
  if (cores >= 2) teams.push_back(2);
  if (cores > 2) teams.push_back(cores);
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
  register_case({Job::kPoint, DType::kF64, 1, 1, settings.dim, settings.frequencies, 1000},
                settings);
  for (const int threads : teams) {
    for (const Index columns : {1, 64}) {
      if (settings.device == "cpu")
        register_case({Job::kProduct, DType::kF32, 1, threads, 16, 1024, 8192, columns}, settings);
      register_case({Job::kProduct, DType::kF64, 1, threads, 16, 1024, 8192, columns}, settings);
    }
    register_case({Job::kNormal, DType::kF64, 1, threads, 16, 1024, 4096}, settings);
    register_case({Job::kLongNormal, DType::kF64, 1, threads, 16, 1024, 20'000}, settings);
  }
  register_case(
      {Job::kFit, DType::kF64, 1, cores, settings.dim, settings.frequencies, settings.fit_points},
      settings);
  register_case({Job::kGrid, DType::kF64, 1, cores, 2, 1024, 100'000}, settings);
  register_case({Job::kGridFit, DType::kF64, 0, cores, 2, 2048, settings.grid_points}, settings);
  if (settings.device == "cpu") return;
  register_case({Job::kRefinedFit, DType::kF64, 1, 1, settings.dim, 4 * settings.frequencies,
                 settings.fit_points},
                settings);
  register_case({Job::kConstants, DType::kF64, 0, 1, settings.dim, settings.frequencies,
                 16 * settings.frequencies},
                settings);
}

Settings parse_settings(CLI::App& app, int argc, char** argv) {
  Settings settings;
  app.footer("Google Benchmark's options, such as --benchmark_filter=gram/f32, also apply.");
  app.add_option("--device", settings.device, "cpu, cuda or cuda:N")->capture_default_str();
  app.add_option("--simd", settings.simd_target, "A SIMD target that drff info lists");
  const auto add_size = [&](const char* name, auto& size, const char* help) {
    return app.add_option(name, size, help)->check(CLI::PositiveNumber)->capture_default_str();
  };
  add_size("--dim", settings.dim, "Inputs");
  add_size("-m,--frequencies", settings.frequencies, "Frequencies");
  add_size("--feature-bytes", settings.feature_bytes, "The size of the feature output");
  add_size("--gram-rows", settings.gram_rows, "The side of the Gram matrix");
  add_size("--fit-points", settings.fit_points, "Points in the fit")
      ->check(CLI::Range(100, 1 << 30));
  add_size("--grid-points", settings.grid_points, "Points in the fit on a grid")
      ->check(CLI::Range(1000, 1 << 30));
  add_size("--turns", settings.turns, "Turns of each contender");
  app.parse(argc, argv);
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
  benchmark::AddCustomContext("drff", detail::cat(context.device(), ", ", context.description()));
  if (settings.device == "cpu") benchmark::AddCustomContext("blas", cpu_info().blas);
  register_cases(settings);
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return 0;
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
