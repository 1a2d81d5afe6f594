#include <array>
#include <cstdio>
#include <optional>
#include <sstream>

#include "cases.hpp"
#include "comparison.hpp"
#include "core/arithmetic.hpp"
#include "core/text.hpp"
#include "host/blas.hpp"
#include "host/mirror.hpp"
#include "streaming_fill.hpp"

namespace drff::bench {
namespace {

std::string shell_word(const std::string& text) {
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return word + "'";
}

struct PeerRun {
  double seconds = 0;
  std::string versions;
};

/// Empty if that Python has no scikit-learn.
std::optional<PeerRun> run_rbf_sampler(const Case& job, Index columns, const Settings& settings) {
  const std::string command =
      detail::cat(shell_word(settings.python), ' ', shell_word(DRFF_BENCH_DIR "/rbf_sampler.py"),
                  ' ', job.points, ' ', job.dim, ' ', columns, ' ', job.threads, ' ',
                  detail::dtype_name(job.dtype), " 2>/dev/null");
  std::FILE* pipe = popen(command.c_str(), "r");
  if (pipe == nullptr) return std::nullopt;
  std::array<char, 256> line{};
  const bool answered = std::fgets(line.data(), line.size(), pipe) != nullptr;
  if (pclose(pipe) != 0 || !answered) return std::nullopt;
  PeerRun run;
  std::istringstream fields(line.data());
  std::getline(fields >> run.seconds >> std::ws, run.versions);
  return run;
}

template <Real T>
void run_case(benchmark::State& state, const Case& job, const Settings& settings) {
  set_blas_threads(job.threads);
  const FeatureMap<T> phi =
      make_map<T>(Context::cpu({.threads = job.threads, .simd_target = settings.simd_target}), job);
  const OperatorSet operators = up_to_order(job.dim, job.order);
  const Matrix<T> x = make_points<T>(job);
  Matrix<T> features = phi.features(x, operators);
  const auto store_features = [&] { phi.features(x, operators, features); };

  if (job.job == Job::kGram) {
    Matrix<T> gram(features.rows(), features.rows());
    const auto syrk = [&] { host::Blas<T>::syrk(features.view(), 0, gram); };
    // `stored` reaches the same matrix from the same points. `syrk` is only its middle step.
    const auto stored = [&] {
      store_features();
      syrk();
      host::mirror_lower(gram.view(), job.threads);
    };
    compare(state, timed("drff", [&] { phi.gram(x, operators, gram); }),
            {timed("stored", stored), timed("syrk", syrk)});
    return;
  }

  const Index bytes = features.size() * detail::kBytes<T>;
  std::vector<Contender> baselines{
      timed("fill", [&] { streaming_fill(features.data(), bytes, job.threads); })};
  if (job.order == 0) {
    const std::optional<PeerRun> probe = run_rbf_sampler(job, phi.columns(), settings);
    state.SetLabel(probe ? probe->versions : "no scikit-learn: see --python");
    const auto peer = [&] { return run_rbf_sampler(job, phi.columns(), settings).value().seconds; };
    if (probe) baselines.push_back({"rbfsampler", peer, true});
  }
  compare(state, timed("drff", store_features), baselines);
  state.SetBytesProcessed(state.iterations() * bytes);
}

}  // namespace

void run_on_cpu(benchmark::State& state, const Case& job, const Settings& settings) {
  (job.dtype == DType::kF32 ? run_case<float> : run_case<double>)(state, job, settings);
}

}  // namespace drff::bench
