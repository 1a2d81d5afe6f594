// Runs every kernel in the rig, for values and gradients at d = 8 and m = 1024. Each launch prints
// the kernel's offset in this program, its threads, its dynamic shared bytes, and its Traffic.
#include <cuda_runtime_api.h>
#include <dlfcn.h>

#include <cmath>
#include <iostream>

#include "backend/backend.hpp"
#include "drff/drff.hpp"
#include "rig/control.hpp"
#include "support/descent_case.hpp"
#include "traffic/meter.hpp"

namespace drff::rig {
namespace {

constexpr Index kDim = 8;
constexpr Index kFrequencies = 1024;

void report(const Launch& launch) {
  const Traffic traffic = meter(launch.run);
  Dl_info program{};
  dladdr(launch.kernel, &program);
  std::cout << static_cast<const char*>(launch.kernel) - static_cast<const char*>(program.dli_fbase)
            << ' ' << launch.threads << ' ' << launch.shared_bytes << ' ' << traffic.moved_bytes
            << ' ' << traffic.least_bytes << '\n';
}

Matrix<double> scattered(Index rows, Index cols) {
  Matrix<double> numbers(rows, cols);
  for (Index k = 0; k < numbers.size(); ++k)
    numbers.data()[k] = std::sin(static_cast<double>(k * k));
  return numbers;
}

template <Real T>
void run_maps(const Context& context) {
  detail::Algebra& algebra = context.backend()->algebra();
  const detail::Array x = algebra.copy_of(scattered(1024, kDim));
  const OperatorSet operators = up_to_order(kDim, 1);
  const Index each = operators.size();
  const detail::Array memory = algebra.allocate(x.rows * each, 2 * kFrequencies);
  const auto out = [&](Index rows, Index cols) {
    return MatrixView<T>(reinterpret_cast<T*>(memory.data), rows, cols);
  };
  const FeatureMap<T> phi(context, gaussian(), {kDim, kFrequencies});
  phi.features(x, operators, out(x.rows * each, phi.columns()));
  const InputView few = x.slice_rows(0, 64);
  phi.gram(few, operators, out(64 * each, 64 * each));
  exact_gram(context, gaussian(), few, operators, few, operators, out(64 * each, 64 * each));
  phi.apply_gram(x.slice_rows(0, 512), operators, algebra.copy_of(scattered(512 * each, 1)),
                 out(512 * each, 1));
  for (const Index columns : {1, 4, 20}) {
    phi.apply_gram(x.slice_rows(0, 512), value(kDim), algebra.copy_of(scattered(512, columns)),
                   out(512, columns));
  }
  std::ignore = phi.apply_transposed(few, operators, algebra.copy_of(scattered(64 * each, 1)));
  const FeatureMap<T> wide(context, gaussian(), {50, 64});  // through GEMMs
  const Matrix<double> far = scattered(64, wide.dim());
  std::ignore = wide.features(far, value(wide.dim()));
  std::ignore = wide.apply_gram(far, value(wide.dim()), scattered(far.rows(), 64));
  const FeatureMap<T> fast(context, gaussian(), {256, 256, 0, MapKind::kPair, Sampler::kHadamard});
  const Matrix<double> long_points = scattered(16, fast.dim());
  std::ignore = fast.features(long_points, value(fast.dim()));
  std::ignore =
      fast.apply_gram(long_points, gradient(fast.dim()), scattered(long_points.size(), 1));
  context.synchronize();
}

/// An equation's coefficients at each point, forces from 8 neighbours, and sums over 8 points.
template <Real T>
void run_functionals(const Context& context) {
  constexpr Index kPoints = 256;
  constexpr Index kNeighbours = 8;
  detail::Algebra& algebra = context.backend()->algebra();
  const FeatureMap<T> phi(context, gaussian(), {kDim, kFrequencies});
  const detail::Array x = algebra.copy_of(scattered(kPoints, kDim));
  const detail::Array numbers = algebra.copy_of(scattered(kPoints * kNeighbours, 3 * kDim));
  const detail::Array memory = algebra.allocate(3 * kPoints, phi.columns());
  const auto out = [&](Index rows, Index cols) {
    return MatrixView<T>(reinterpret_cast<T*>(memory.data), rows, cols);
  };
  phi.features(x, Functionals(up_to_order(kDim, 1), {numbers.data, kPoints, 1, 1 + kDim}),
               out(kPoints, phi.columns()));
  std::vector<Index> rows;
  std::vector<Index> points;
  for (Index e = 0; e < numbers.rows; ++e) {
    rows.push_back(e / kNeighbours);
    points.push_back((e / kNeighbours + e % kNeighbours) % kPoints);
  }
  const Functionals forces(gradient(kDim), {numbers.data, numbers.rows, 3, kDim}, {rows, points});
  phi.features(x, forces, out(3 * kPoints, phi.columns()));
  phi.features(
      x, Functionals(value(kDim), {numbers.data, kPoints, 1, 1}, {std::span(rows).first(kPoints)}),
      out(kPoints / kNeighbours, phi.columns()));
  phi.apply(x, forces, algebra.copy_of(scattered(phi.columns(), 1)), out(3 * kPoints, 1));
  context.synchronize();
}

void run_rarer_paths() {
  const Context context = Context::cuda({.check_device_points = true, .mixed_precision = true});
  for (const Sampler sampler : {Sampler::kSobol, Sampler::kOrthogonal})
    std::ignore = FeatureMap<double>(context, matern(2.5), {80, 80, 0, MapKind::kPair, sampler});
  const detail::Array x = context.backend()->algebra().copy_of(scattered(24, kDim));
  const OperatorSet operators = up_to_order(kDim, 1);
  const Matrix<double> y = scattered(x.rows, operators.size());
  std::ignore = FeatureMap<double>(context, gaussian(), {kDim, 64}).features(x, operators);
  std::ignore = apply_exact_gram(context, gaussian(), x.slice_rows(0, 4), hessian(kDim),
                                 scattered(4 * hessian(kDim).size(), 1));
  for (const Method method : {Method::kFeatures, Method::kExact}) {
    fit(context, gaussian({.lengthscale = 1}), {{x, operators, y, {0.3}}},
        {.frequencies = 8,
         .amplitude = 1,
         .solver = Solver::kCg,
         .preconditioner_frequencies = 4,
         .posterior = false,
         .method = method,
         .trend = Trend::kLinear});
  }
  fit(context, gaussian({.lengthscale = 1}),
      {{x, value(kDim), y.view().block(0, 0, x.rows, 1), {0.3}}},
      {.amplitude = 1, .solver = Solver::kCg, .posterior = false, .method = Method::kExact});
  std::ignore = fit(context, gaussian({.lengthscale = 1}),
                    {{x.block(0, 0, x.rows, 2), value(2), x.block(0, 2, x.rows, 1)}},
                    {.frequencies = 18, .sampler = Sampler::kGrid, .ridge = 0.01})
                    .predict(x.block(0, 0, x.rows, 2), value(2));
  fit_density({context, gaussian()}, scattered(60, 2), {}, {.frequencies = 4});
}

void run_solver(const Context& context) {
  const Matrix<double> x = scattered(512, kDim);
  const FeatureMap<double> phi(context, gaussian(), {kDim, 64});
  const OperatorSet operators = up_to_order(kDim, 1);
  fit(phi, {{x, operators, scattered(x.rows(), operators.size())}}, {.ridge = 1});
  const InputView few = x.view().slice_rows(0, 24);
  const Matrix<double> y = scattered(few.rows, operators.size());
  const Model exact = fit(context, gaussian(), {{few, operators, y}});
  for (const OperatorSet& wanted : {operators, OperatorSet(laplace_operator(kDim))})
    std::ignore = exact.predict(few, wanted);
  std::ignore = exact.predict(few, value(kDim));
  std::ignore = fit(phi, {{few, operators, y}}, {.ridge = 1}).update({{few, operators, y}});
  test::DescentCase learning;
  learning.add_block(operators, 256);
  learning.add_member(kFrequencies / 2);
  learning.add_member(kFrequencies / 2);
  std::ignore = learning.after(context, {0}, detail::kParameters);
  std::ignore = fit_density(phi, x, {}, {.ridge = 1}).predict(x, operators);
}

/// A tuned sum of two terms, behind a warp of the inputs and of the output.
void run_structure(const Context& context) {
  const Matrix<double> x = scattered(24, 2);
  const OperatorSet operators = up_to_order(2, 1);
  Matrix<double> y = scattered(x.rows(), operators.size());
  for (Index i = 0; i < y.rows(); ++i) y(i, 0) += 2;
  const Kernel sum = parse_kernel("linear(gaussian,matrix=[[1,2,0]])+matern(nu=2.5,lengthscale=1)");
  std::ignore = fit(context, sum, {{x, operators, y, {0.3}}},
                    {.amplitude = 1, .periods = {3, kNoPeriod}, .log_output = true})
                    .predict(x, operators);
}

}  // namespace
}  // namespace drff::rig

int main() try {
  using namespace drff;
  rig::settings().run_launch = rig::report;
  const Context context = Context::cuda({.gram_method = GramMethod::kPairwise});
  rig::run_maps<float>(context);
  rig::run_maps<double>(context);
  rig::run_functionals<float>(context);
  rig::run_functionals<double>(context);
  rig::run_solver(context);
  rig::run_structure(context);
  rig::run_rarer_paths();
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
