#include "base/arithmetic.hpp"
#include "base/blas.hpp"
#include "base/mirror.hpp"
#include "cases.hpp"
#include "comparison.hpp"
#include "streaming_fill.hpp"

namespace drff::bench {
namespace {

template <Real T>
void run_case(benchmark::State& state, const Case& job, const Settings& settings) {
  set_blas_threads(job.threads);
  const FeatureMap<T> phi =
      make_map<T>(Context::cpu({.threads = job.threads, .simd_target = settings.simd_target}), job);
  const OperatorSet operators = up_to_order(job.dim, job.order);
  const Matrix<T> x = make_points<T>(job);
  Matrix<T> features = phi.features(x, operators);
  const auto store_features = [&] { phi.features(x, operators, features); };

  const FeatureMap<T> serial =
      make_map<T>(Context::cpu({.threads = 1, .simd_target = settings.simd_target}), job);
  std::vector<Contender> baselines;

  if (job.job == Job::kGram) {
    Matrix<T> gram(features.rows(), features.rows());
    const auto syrk = [&] { detail::Blas<T>::syrk(features.view(), 0, gram); };
    // `stored` reaches the same matrix from the same points. `syrk` is only its middle step.
    const auto stored = [&] {
      store_features();
      syrk();
      detail::mirror_lower(gram.view(), job.threads);
    };
    baselines = {timed("stored", stored), timed("syrk", syrk)};
    if (job.threads > 1)
      baselines.push_back(timed("one_thread", [&] { serial.gram(x, operators, gram); }));
    compare(state, timed("drff", [&] { phi.gram(x, operators, gram); }), baselines);
    return;
  }

  const Index bytes = features.size() * detail::kBytes<T>;
  baselines = {timed("fill", [&] { streaming_fill(features.data(), bytes, job.threads); })};
  if (job.threads > 1)
    baselines.push_back(timed("one_thread", [&] { serial.features(x, operators, features); }));
  compare(state, timed("drff", store_features), baselines);
  state.SetBytesProcessed(state.iterations() * bytes);
}

}  // namespace

void run_on_cpu(benchmark::State& state, const Case& job, const Settings& settings) {
  (job.dtype == DType::kF32 ? run_case<float> : run_case<double>)(state, job, settings);
}

}  // namespace drff::bench
