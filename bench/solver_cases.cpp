// The products, the normal equations and a whole fit. Those in f64 run on either back end, on
// arrays in its own memory.
#include <chrono>
#include <fstream>

#include "backend/backend.hpp"
#include "base/blas.hpp"
#include "base/fortran_blas.hpp"
#include "cases.hpp"
#include "comparison.hpp"

namespace drff::bench {
namespace {

using detail::Algebra;
using detail::Array;

Matrix<double> random_matrix(Case shape, Index rows, Index cols) {
  shape.points = rows;
  shape.dim = cols;
  return make_points<double>(shape);
}

void run_normal_equations(benchmark::State& state, const Case& job, const Context& context) {
  Algebra& algebra = context.backend()->algebra();
  const FeatureMap<double> phi = make_map<double>(context, job);
  const OperatorSet operators = up_to_order(job.dim, job.order);
  const Array x = algebra.copy_of(make_points<double>(job));
  const Array y = algebra.copy_of(random_matrix(job, job.points, operators.size()));
  const bool stacks = job.job == Job::kNormal;  // the rows of the long case would not fit
  const Array rows = algebra.allocate(job.points * (stacks ? operators.size() : 1), phi.columns());
  const Array normal = algebra.allocate(phi.columns(), phi.columns());
  const auto ours = [&] {
    NormalEquations sums(phi);
    sums.add(x, operators, y);
    sums.matrix(normal);
  };
  const auto stacked = [&] {
    phi.features(x, operators, rows);
    algebra.syrk(rows.transposed(), 0, normal);
  };
  const auto one_syrk = [&] {
    algebra.syrk(rows.slice_rows(0, job.points).transposed(), 0, normal);
  };
  phi.features(x, value(job.dim), rows.slice_rows(0, job.points));
  std::vector baselines{timed_on(context, "one_syrk", one_syrk)};
  if (stacks) baselines.push_back(timed_on(context, "stacked", stacked));
  compare(state, timed_on(context, "drff", ours), baselines);
}

/// A whole fit. On the host, the baseline is LAPACK's factorisation of stored features.
void run_qr(benchmark::State& state, const Case& job, const Context& context) {
  Algebra& algebra = context.backend()->algebra();
  const FeatureMap<double> phi = make_map<double>(context, job);
  const Array x = algebra.copy_of(make_points<double>(job));
  const Array y = algebra.copy_of(random_matrix(job, job.points, 1));
  FitOptions options{.ridge = 1e-6};
  options.solver = Solver::kQr;
  options.validation_share = 0;
  options.posterior = false;
  const auto ours = [&] { fit(phi, {{x, value(job.dim), y}}, options); };
  if (!algebra.is_on_host()) {
    compare(state, timed_on(context, "drff", ours), {});
    return;
  }
  const Matrix<double> stored =
      Matrix<double>::copy_of(phi.features(x, value(job.dim)).view().transposed());
  std::vector<double> scratch(129 * phi.columns());
  const auto one_geqrf = [&] {
    Matrix<double> a = Matrix<double>::copy_of(stored);
    const detail::BlasSize rows(job.points);
    int info = 0;
    dgeqrf_(rows, detail::BlasSize(phi.columns()), a.data(), rows, scratch.data(),
            &scratch[phi.columns()], detail::BlasSize(128 * phi.columns()), &info);
  };
  compare(state, timed("drff", ours), {timed("one_geqrf", one_geqrf)});
}

const char* stored_name(const Case& product) {
  return product.columns == 1 ? "two_gemvs" : "two_gemms";
}

void run_double_product(benchmark::State& state, const Case& job, const Context& context) {
  Algebra& algebra = context.backend()->algebra();
  const FeatureMap<double> phi = make_map<double>(context, job);
  const OperatorSet operators = up_to_order(job.dim, job.order);
  const Array x = algebra.copy_of(make_points<double>(job));
  const Array rows = algebra.allocate(job.points * operators.size(), phi.columns());
  const Array v = algebra.copy_of(random_matrix(job, rows.rows, job.columns));
  const Array c = algebra.allocate(rows.cols, job.columns);
  const Array out = algebra.allocate(rows.rows, job.columns);
  phi.features(x, operators, rows);
  const auto stored = [&] {
    algebra.gemm(1, rows.transposed(), v, 0, c);
    algebra.gemm(1, rows, c, 0, out);
  };
  compare(state, timed_on(context, "drff", [&] { phi.apply_gram(x, operators, v, out); }),
          {timed_on(context, stored_name(job), stored)});
}

void run_single_product(benchmark::State& state, const Case& job, const Context& context) {
  const FeatureMap<float> phi = make_map<float>(context, job);
  const OperatorSet operators = up_to_order(job.dim, job.order);
  const Matrix<float> x = make_points<float>(job);
  const Matrix<float> rows = phi.features(x, operators);
  const Matrix<float> v = Matrix<float>::copy_of(random_matrix(job, rows.rows(), job.columns));
  Matrix<float> c(rows.cols(), job.columns);
  Matrix<float> out(rows.rows(), job.columns);
  const auto gemv = [&](const char* mode, const float* in, float* to) {
    const float one = 1;
    const float zero = 0;
    const detail::BlasSize cols(rows.cols());
    const detail::BlasSize step(1);
    sgemv_(mode, cols, detail::BlasSize(rows.rows()), &one, rows.data(), cols, in, step, &zero, to,
           step, 1);
  };
  const auto stored = [&] {
    if (job.columns > 1) {
      detail::Blas<float>::gemm(rows.view().transposed(), v.view().transposed(), 0, c);
      return detail::Blas<float>::gemm(rows.view(), c.view().transposed(), 0, out);
    }
    gemv("N", v.data(), c.data());
    gemv("T", c.data(), out.data());
  };
  const FeatureMap<float> serial = make_map<float>(Context::cpu({.threads = 1}), job);
  std::vector baselines{timed(stored_name(job), stored)};
  if (job.threads > 1)
    baselines.push_back(timed("one_thread", [&] { serial.apply_gram(x, operators, v, out); }));
  compare(state, timed("drff", [&] { phi.apply_gram(x, operators, v, out); }), baselines);
}

/// Features of values, or K v with gradients, by transforms and by a dense map.
template <Real T>
void run_hadamard(benchmark::State& state, const Case& job, const Context& context) {
  Algebra& algebra = context.backend()->algebra();
  const OperatorSet operators = up_to_order(job.dim, job.order);
  const bool is_product = job.job == Job::kWideProduct;
  std::vector<Array> memory;
  const auto resident = [&](Index rows, Index cols) {
    const MatrixView<T> view(
        reinterpret_cast<T*>(memory.emplace_back(algebra.allocate(rows, cols)).data), rows, cols);
    context.backend()->entries().copy(random_matrix(job, rows, cols), view);
    return view;
  };
  const MatrixView<T> x = resident(job.points, job.dim);
  const MatrixView<T> v = resident(job.points * operators.size(), 1);
  const MatrixView<T> out = resident(v.rows, is_product ? 1 : 2 * job.frequencies);
  const auto contender = [&](const char* name, Sampler sampler) {
    const FeatureMap<T> phi(context, gaussian(),
                            {.dim = job.dim, .frequencies = job.frequencies, .sampler = sampler});
    phi.prepare(operators);
    return timed_on(context, name, [&, phi] {
      is_product ? phi.apply_gram(x, operators, v, out) : phi.features(x, operators, out);
    });
  };
  compare(state, contender("drff", Sampler::kHadamard), {contender("dense", Sampler::kIid)});
}

/// A value and its gradient, one point per call, as a simulation or a sampler would ask for them.
void run_points(benchmark::State& state, const Case& job, const Context& context) {
  Algebra& algebra = context.backend()->algebra();
  const Array x = algebra.copy_of(make_points<double>(job));
  const FeatureMap<double> phi = make_map<double>(context, job);
  const OperatorSet operators = up_to_order(job.dim, job.order);
  const Model model = fit(phi, {{x, value(job.dim), x.block(0, 0, x.rows, 1)}}, {.ridge = 1});
  const Model density = fit_density(phi, x, {}, {.ridge = 1});
  const Array out = algebra.allocate(job.points, operators.size());
  const auto one_by_one = [&](const Model& chosen) {
    for (Index i = 0; i < job.points; ++i)
      chosen.predict(x.slice_rows(i, 1), operators, out.slice_rows(i, 1));
  };
  compare(state, timed_on(context, "drff", [&] { one_by_one(model); }),
          {timed_on(context, "one_batch", [&] { model.predict(x, operators, out); }),
           timed_on(context, "density", [&] { one_by_one(density); })});
  state.SetItemsProcessed(state.iterations() * job.points);
}

/// The process's largest resident size since the last call, in bytes.
double take_peak_memory() {
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kibibytes;
  }
  std::ofstream("/proc/self/clear_refs") << 5;
  return 1024 * kibibytes;
}

/// With nothing given, on sum_c sin(x_c + x_(c+1)) and its gradient. A quarter of the points is
/// fitted first, to show how the time grows.
void run_fit(benchmark::State& state, const Case& job, const Context& context) {
  take_peak_memory();
  const Matrix<double> x = make_points<double>(job);
  Matrix<double> y(job.points, 1 + job.dim);
  std::fill_n(y.data(), y.size(), 0.0);
  for (Index k = 0; k < x.size(); ++k) {
    const Index i = k / job.dim;
    const Index next = (k + 1) % job.dim;
    const double phase = x.data()[k] + x(i, next);
    y(i, 0) += std::sin(phase);
    for (const Index c : {k % job.dim, next}) y(i, 1 + c) += std::cos(phase);
  }
  // Tuning costs the same at any n, so the clock for the comparison starts when that ends.
  using Clock = std::chrono::steady_clock;
  const auto seconds_after_tuning = [&](Index points) {
    Clock::time_point tuned;
    const auto progress = [&](const FitProgress& step) {
      if (step.stage == "tuning") tuned = Clock::now();
    };
    const Model model = fit(
        context, gaussian(),
        {{x.view().slice_rows(0, points), up_to_order(job.dim, 1), y.view().slice_rows(0, points)}},
        {.frequencies = job.frequencies, .progress = progress});
    state.counters["error"] = model.summary().series.at(0).validation_relative.at(0);
    return std::chrono::duration<double>(Clock::now() - tuned).count();
  };
  const double quarter = seconds_after_tuning(job.points / 4);
  while (state.KeepRunning()) {
    double whole = 0;
    state.SetIterationTime(timed("drff", [&] { whole = seconds_after_tuning(job.points); }).run());
    state.counters["over_quarter"] = whole / quarter;
  }
  state.counters["peak_bytes"] = take_peak_memory();
}

/// At most 100 steps of conjugate gradients with their products in f32, beside the same in f64.
void run_refined_fit(benchmark::State& state, const Case& job, const Settings& settings) {
  const Matrix<double> x = make_points<double>(job);
  const Matrix<double> y = random_matrix(job, job.points, 1 + job.dim);
  const auto contender = [&](const std::string& name, bool is_mixed) {
    const FeatureMap<double> phi =
        make_map<double>(Context::named(settings.device, {}, {.mixed_precision = is_mixed}), job);
    return timed(name, [&x, &y, phi] {
      std::ignore = fit(phi, {{x, up_to_order(x.cols(), 1), y}},
                        {.ridge = 1e-4,
                         .solver = Solver::kCg,
                         .max_iterations = 100,
                         .allow_unconverged = true,
                         .posterior = false});
    });
  };
  compare(state, contender("drff", true), {contender("f64", false)});
}

/// Uniform in a cube of this side.
Matrix<double> box_points(Index count, Index dim, double side) {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> uniform(0, side);
  Matrix<double> x(count, dim);
  std::generate_n(x.data(), x.size(), [&] { return uniform(random); });
  return x;
}

/// A grid's normal equations beside one SYRK, and its Gram errors on a box of 3 lengthscales a
/// side.
void run_grid(benchmark::State& state, const Case& job, const Context& context) {
  const auto grid = [&](Index dim, Index frequencies, double side) {
    return FeatureMap<double>(context, gaussian(),
                              {dim, frequencies, 0, MapKind::kPair, Sampler::kGrid, {side}});
  };
  for (const auto& [dim, frequencies] : {std::pair<Index, Index>{2, 256}, {3, 2048}}) {
    state.counters["error_d" + std::to_string(dim)] =
        estimate_error(grid(dim, frequencies, 3), box_points(5000, dim, 3), up_to_order(dim, 1))
            .max_error;
  }
  Algebra& algebra = context.backend()->algebra();
  const FeatureMap<double> phi = grid(job.dim, job.frequencies, 20);
  const OperatorSet operators = up_to_order(job.dim, job.order);
  const Array x = algebra.copy_of(box_points(job.points, job.dim, 20));
  const Array y = algebra.copy_of(random_matrix(job, job.points, operators.size()));
  const Array rows = algebra.allocate(job.points, phi.columns());
  const Array normal = algebra.allocate(phi.columns(), phi.columns());
  phi.features(x, value(job.dim), rows);
  const auto ours = [&] {
    NormalEquations sums(phi);
    sums.add(x, operators, y);
    sums.matrix(normal);
  };
  compare(state, timed_on(context, "drff", ours),
          {timed_on(context, "one_syrk", [&] { algebra.syrk(rows.transposed(), 0, normal); })});
}

/// A tuned fit of sin(x y) on a grid, after one of a tenth of the points. The peak includes the
/// data.
void run_grid_fit(benchmark::State& state, const Case& job, const Context& context) {
  take_peak_memory();
  const Matrix<double> x = box_points(job.points, job.dim, 6);
  Matrix<double> y(job.points, 1);
  for (Index i = 0; i < job.points; ++i) y(i, 0) = std::sin(x(i, 0) * x(i, 1));
  const auto seconds_for = [&](Index points) {
    return timed("drff",
                 [&] {
                   const Model model =
                       fit(context,
                           {{x.view().slice_rows(0, points), value(job.dim),
                             y.view().slice_rows(0, points)}},
                           {.frequencies = job.frequencies, .sampler = Sampler::kGrid});
                   state.counters["error"] = model.summary().series.at(0).validation_relative.at(0);
                 })
        .run();
  };
  state.counters["tenth_seconds"] = seconds_for(job.points / 10);
  while (state.KeepRunning()) state.SetIterationTime(seconds_for(job.points));
  state.counters["peak_bytes"] = take_peak_memory();
}

}  // namespace

void run_solver_case(benchmark::State& state, const Case& job, const Settings& settings) {
  if (settings.device == "cpu") set_blas_threads(job.threads);
  const Context context = Context::named(
      settings.device, {.threads = job.threads, .simd_target = settings.simd_target});
  if (job.job == Job::kNormal || job.job == Job::kLongNormal)
    return run_normal_equations(state, job, context);
  if (job.job == Job::kWideFeatures || job.job == Job::kWideProduct)
    return (job.dtype == DType::kF32 ? run_hadamard<float> : run_hadamard<double>)(state, job,
                                                                                   context);
  if (job.job == Job::kQr) return run_qr(state, job, context);
  if (job.job == Job::kRefinedFit) return run_refined_fit(state, job, settings);
  if (job.job == Job::kGrid) return run_grid(state, job, context);
  if (job.job == Job::kGridFit) return run_grid_fit(state, job, context);
  if (job.job == Job::kPoint) return run_points(state, job, context);
  if (job.job == Job::kFit) return run_fit(state, job, context);
  (job.dtype == DType::kF32 ? run_single_product : run_double_product)(state, job, context);
}

}  // namespace drff::bench
