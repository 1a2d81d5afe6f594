// The cases of drff-bench, which are the same on every device.
#pragma once

#include <benchmark/benchmark.h>

#include <random>
#include <string>

#include "drff/drff.hpp"

namespace drff::bench {

enum class Job : std::uint8_t {
  kFeatures,
  kGram,
  kVarying,
  kForces,
  kForceApply,
  kForceTransposed,
  kForceNormal,
  kLargeFrame,
  kProduct,
  kWideFeatures,
  kWideProduct,
  kNormal,
  kLongNormal,
  kQr,
  kFit,
  kPoint,
  kGrid,
  kGridFit,
  kRefinedFit,
  kConstants,
  kCeilings
};

struct Case {
  Job job;
  DType dtype;
  int order;
  int threads;
  Index dim;
  Index frequencies;
  Index points;
  Index columns = 1;        ///< of a product
  bool is_gpu_job = false;  ///< of the main job's cases on a GPU, which differ in their inputs
  Index frame_atoms = 64;   ///< of forces

  [[nodiscard]] bool has_functionals() const {
    return job >= Job::kVarying && job <= Job::kLargeFrame;
  }
};

struct Settings {
  std::string device = "cpu";  ///< as Context::device gives it
  std::string simd_target;
  Index dim = 8;
  Index frequencies = 1024;
  Index feature_bytes = Index{512} << 20;
  Index gram_rows = 4096;
  Index fit_points = 1'000'000;
  Index grid_points = 10'000'000;
  int turns = 7;
  std::vector<Index> gpu_dims{16, 3, 48, 128};
  std::vector<std::pair<std::string, Index>> sweep;  ///< settings, each of which is a baseline
  bool is_tiny = false;
  bool prints_records = false;
};

inline int device_number(const Settings& settings) {
  return std::stoi(settings.device.substr(settings.device.find(':') + 1));
}

/// Rows from N(0, I / d).
template <Real T>
Matrix<T> make_points(const Case& job) {
  std::mt19937_64 random(1);
  std::normal_distribution<double> normal(0, 1 / std::sqrt(static_cast<double>(job.dim)));
  Matrix<T> x(job.points, job.dim);
  for (Index k = 0; k < x.size(); ++k) x.data()[k] = static_cast<T>(normal(random));
  return x;
}

template <Real T>
FeatureMap<T> make_map(const Context& context, const Case& job) {
  return {context, gaussian(), {.dim = job.dim, .frequencies = job.frequencies}};
}

void run_on_cpu(benchmark::State& state, const Case& job, const Settings& settings);
void run_functionals(benchmark::State& state, const Case& job, const Settings& settings);
void run_solver_case(benchmark::State& state, const Case& job, const Settings& settings);
void run_gpu_ceilings(benchmark::State& state, const Settings& settings);
void run_gpu_constants(benchmark::State& state, const Case& job, const Settings& settings);
void run_on_gpu(benchmark::State& state, const Case& job, const Settings& settings);

}  // namespace drff::bench
