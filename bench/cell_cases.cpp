// One point at a time, with 6 inputs, 4 outputs and gradients: the Evaluator and predict, against
// the loop that a simulation would write for itself. This file is compiled as that would be, for
// this processor and with -ffast-math, which lets the loop call glibc's vector sines.
#include <array>
#include <cmath>
#include <numbers>

#include "cases.hpp"
#include "comparison.hpp"
#include "drff/drff.h"
#include "drff/evaluator.hpp"

namespace drff::bench {
namespace {

constexpr Index kDim = 6;
constexpr Index kOutputs = 4;
constexpr Index kWidth = (1 + kDim) * kOutputs;
constexpr Index kCells = 4096;
constexpr Index kMostWaves = 1024;

/// w is (d, m), and a and b are (R, m). A shifted sine stands for the cosine, since GCC would join
/// a sine and a cosine into a call that it cannot vectorise.
template <class T>
[[gnu::noinline]] void own_loop(const T* w, const T* a, const T* b, Index m, const T* x, T* y) {
  alignas(64) T cosines[kMostWaves];
  alignas(64) T sines[kMostWaves];
#pragma omp simd
  for (Index j = 0; j < m; ++j) {
    T phase = 0;
    for (Index c = 0; c < kDim; ++c) phase += w[c * m + j] * x[c];
    sines[j] = std::sin(phase);
    cosines[j] = std::sin(phase + std::numbers::pi_v<T> / 2);
  }
  for (Index r = 0; r < kOutputs; ++r) {
    T sums[1 + kDim] = {};
    for (Index j = 0; j < m; ++j) {
      sums[0] += a[r * m + j] * cosines[j] + b[r * m + j] * sines[j];
      const T slope = b[r * m + j] * cosines[j] - a[r * m + j] * sines[j];
      for (Index c = 0; c < kDim; ++c) sums[1 + c] += slope * w[c * m + j];
    }
    for (Index k = 0; k <= kDim; ++k) y[k * kOutputs + r] = sums[k];
  }
}

enum class Subject : std::uint8_t { kEvaluator, kPredict, kPredictFromC };

template <class T, Subject Timed>
void cell(benchmark::State& state) {
  const Index m = state.range();
  const auto normals = [](Index rows, Index cols) {
    return make_points<T>({.job = Job::kPoint,
                           .dtype = kDTypeOf<T>,
                           .order = 1,
                           .threads = 1,
                           .dim = cols,
                           .frequencies = 0,
                           .points = rows});
  };
  const Matrix<T> x = normals(kCells, kDim);
  const Matrix<T> table = normals((kDim + 2 * kOutputs) * m, 1);
  const Matrix<T> targets = normals(256, kOutputs);
  const Model model =
      fit(Context::cpu(), gaussian({.lengthscale = 1}),
          {{x.view().slice_rows(0, 256), value(kDim), targets}}, {.frequencies = m, .ridge = 1});
  const std::vector<T> array = model.flatten<T>();
  const Evaluator<T, kDim, kOutputs> f(array.data());
  const OperatorSet operators = up_to_order(kDim, 1);
  const std::string bytes = model.to_bytes();
  drff_context* context = nullptr;
  drff_model* handle = nullptr;
  drff_operators* listed = nullptr;
  drff_context_create("cpu", nullptr, nullptr, &context);
  drff_model_from_bytes(context, bytes.data(), std::ssize(bytes), &handle);
  drff_operators_of_orders(kDim, 0, 1, &listed);

  std::array<T, kWidth> y{};
  const auto in_cells = [&](auto call) {
    return [&, call] {
      for (Index i = 0; i < kCells; ++i) {
        call(&x(i, 0));
        benchmark::DoNotOptimize(y);
      }
    };
  };
  const auto ours = in_cells([&](const T* at) {
    if constexpr (Timed == Subject::kEvaluator) f(at, y.data(), y.data() + kOutputs);
    if constexpr (Timed == Subject::kPredict)
      model.predict(MatrixView(at, 1, kDim), operators, MatrixView(y.data(), 1, kWidth));
    if constexpr (Timed == Subject::kPredictFromC)
      drff_predict(handle, drff_f64(at, 1, kDim), listed, drff_f64(y.data(), 1, kWidth));
  });
  const auto theirs = in_cells([&](const T* at) {
    own_loop(table.data(), &table(kDim * m, 0), &table((kDim + kOutputs) * m, 0), m, at, y.data());
  });
  state.counters["ns_per_cell"] =
      1e9 * compare(state, timed("drff", ours), {timed("loop", theirs)}) / kCells;
  drff_model_destroy(handle);
  drff_operators_destroy(listed);
  drff_context_destroy(context);
}

}  // namespace
}  // namespace drff::bench

int main(int argc, char** argv) {
  using namespace drff::bench;
  for (const auto& [name, run] : {std::pair{"evaluator/f32", &cell<float, Subject::kEvaluator>},
                                  {"evaluator/f64", &cell<double, Subject::kEvaluator>},
                                  {"predict", &cell<double, Subject::kPredict>},
                                  {"predict_from_c", &cell<double, Subject::kPredictFromC>}}) {
    benchmark::RegisterBenchmark(name, run)
        ->RangeMultiplier(4)
        ->Range(64, kMostWaves)
        ->Iterations(21)
        ->UseManualTime();
  }
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
}
