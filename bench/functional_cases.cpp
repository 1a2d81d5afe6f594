// Functionals on the CPU, beside the least that they could cost.
#include "base/blas.hpp"
#include "comparison.hpp"
#include "functional_workload.hpp"

namespace drff::bench {
namespace {

/// One run of a product would end before the threads of the BLAS have stopped spinning.
Contender repeated(const std::function<void()>& work) {
  constexpr int kRuns = 60;
  const Contender all = timed("drff", [work] {
    for (int run = 0; run < kRuns; ++run) work();
  });
  return {all.name, [all] { return all.run() / kRuns; }};
}

template <Real T>
void compare_functionals(benchmark::State& state, const Case& job, const Settings& settings) {
  set_blas_threads(job.threads);
  const Context context =
      Context::cpu({.threads = job.threads, .simd_target = settings.simd_target});
  const FeatureMap<T> phi = make_map<T>(context, job);
  FunctionalWorkload<T> work(context, job);
  const Contender rows = timed("drff", [&] { work.rows(phi); });
  const Contender gemm = timed("gemm", [&] { work.bare_gemm(detail::Blas<T>()); });
  if (job.job == Job::kVarying) {
    compare(state, rows, {timed("constant", [&] { work.constant_rows(phi); })});
  } else if (job.job == Job::kForces) {
    compare(state, rows, {gemm});
  } else if (job.job == Job::kForceApply) {
    compare(state, repeated([&] { work.apply(phi); }), {gemm});
  } else if (job.job == Job::kForceTransposed) {
    compare(state, repeated([&] { work.apply_transposed(phi); }), {gemm});
  } else if (job.job == Job::kForceNormal) {
    work.rows(phi);
    const auto bare = [&] {
      gemm.run();
      work.bare_syrk();
    };
    compare(state, timed("drff", [&] { work.normal_equations(phi); }),
            {timed("gemm_and_syrk", bare)});
  } else {
    Case tenth = job;
    tenth.points = std::max<Index>(job.points / 10, 1);
    const FunctionalWorkload<T> small(context, tenth);
    const auto ten_times = [&] {
      for (int frame = 0; frame < 10; ++frame) small.rows(phi);
    };
    compare(state, rows, {timed("ten_tenths", ten_times)});
  }
}

}  // namespace

void run_functionals(benchmark::State& state, const Case& job, const Settings& settings) {
  (job.dtype == DType::kF32 ? compare_functionals<float> : compare_functionals<double>)(state, job,
                                                                                        settings);
}

}  // namespace drff::bench
