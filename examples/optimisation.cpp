// Bayesian optimisation with gradients. It minimises Ackley's function in three inputs, which has
// about a hundred local minima in this box and the least value 0, by expected improvement.
#include <algorithm>
#include <array>
#include <cmath>
#include <drff/drff.hpp>
#include <iostream>
#include <numbers>
#include <random>
#include <vector>

namespace {

using drff::Index;
using Rows = drff::MatrixView<const double>;

constexpr Index kDim = 3;
constexpr Index kWidth = 2 * kDim + 1;  // of a run: its point, its value and its gradient
constexpr double kLow = -2;
constexpr double kHigh = 3;

/// Stands for a simulator with an adjoint.
void simulate(const double* x, std::vector<double>& runs) {
  constexpr double kTurn = 2 * std::numbers::pi;
  double squares = 0;
  double waves = 0;
  for (Index c = 0; c < kDim; ++c) {
    squares += x[c] * x[c] / kDim;
    waves += std::cos(kTurn * x[c]) / kDim;
  }
  const double radius = std::sqrt(squares);
  const double funnel = 20 * std::exp(-radius / 5);
  runs.insert(runs.end(), x, x + kDim);
  runs.push_back(20 - funnel + std::numbers::e - std::exp(waves));
  for (Index c = 0; c < kDim; ++c) {
    runs.push_back(
        (funnel * x[c] / (5 * radius) + std::exp(waves) * kTurn * std::sin(kTurn * x[c])) / kDim);
  }
}

std::vector<drff::Observations> observations(Rows runs) {
  return {{runs.block(0, 0, runs.rows, kDim), drff::up_to_order(kDim, 1),
           runs.block(0, kDim, runs.rows, 1 + kDim)}};
}

/// The expected improvement, and its derivatives by the gain and by the deviation.
std::array<double, 3> expected_improvement(double gain, double deviation) {
  const double z = gain / deviation;
  const double share = std::erfc(-z / std::numbers::sqrt2) / 2;
  const double density = std::exp(-z * z / 2) / std::sqrt(2 * std::numbers::pi);
  return {gain * share + deviation * density, share, density};
}

/// Follows the gradient of the expected improvement over `least`, with steps that halve when they
/// fail. Your own optimiser would take its place.
void climb(const drff::Model& model, double least, std::vector<double>& point) {
  std::vector<double> trial = point;
  std::vector<double> uphill(kDim);
  double merit = -1;
  double stride = 0.05;
  for (int step = 0; step < 12; ++step) {
    const Rows x(trial.data(), 1, kDim);
    const drff::Matrix<double> mean = model.predict(x, drff::up_to_order(kDim, 1));
    const auto [found, by_gain, by_deviation] = expected_improvement(
        least - mean(0, 0), model.standard_deviation(x, drff::value(kDim))(0, 0));
    if (found > merit) {
      const drff::Matrix<double> widening = model.standard_deviation_gradient(x);
      for (Index c = 0; c < kDim; ++c)
        uphill[c] = by_deviation * widening(0, c) - by_gain * mean(0, 1 + c);
      merit = found;
      point = trial;
    } else {
      stride /= 2;
    }
    const double size = std::hypot(uphill[0], uphill[1], uphill[2]);
    if (!(size > 0)) return;
    for (Index c = 0; c < kDim; ++c)
      trial[c] = std::clamp(point[c] + stride * uphill[c] / size, kLow, kHigh);
  }
}

/// Of random candidates at many distances from the best run, the most promising, improved.
std::vector<double> next_point(const drff::Model& model, const double* best, std::mt19937& random) {
  constexpr Index kCandidates = 1000;
  std::uniform_real_distribution<double> uniform(-1, 1);
  drff::Matrix<double> x(kCandidates, kDim);
  for (Index i = 0; i < kCandidates; ++i) {
    const double reach = (kHigh - kLow) / static_cast<double>(1 << (i % 10));
    for (Index c = 0; c < kDim; ++c)
      x(i, c) = std::clamp(best[c] + reach * uniform(random), kLow, kHigh);
  }
  const drff::Matrix<double> mean = model.predict(x, drff::value(kDim));
  const drff::Matrix<double> deviation = model.standard_deviation(x, drff::value(kDim));
  std::vector<double> merits(kCandidates);
  for (Index i = 0; i < kCandidates; ++i)
    merits[i] = expected_improvement(best[kDim] - mean(i, 0), deviation(i, 0))[0];
  const double* chosen = &x(std::ranges::max_element(merits) - merits.begin(), 0);
  std::vector<double> point(chosen, chosen + kDim);
  climb(model, best[kDim], point);
  return point;
}

}  // namespace

int main() try {
  constexpr Index kFirstRuns = 10;
  constexpr Index kRuns = 80;
  constexpr Index kRunsPerLine = 10;
  const drff::Context context = drff::Context::automatic();
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed): the same run every time
  std::uniform_real_distribution<double> anywhere(kLow, kHigh);
  std::vector<double> runs;
  for (Index run = 0; run < kFirstRuns; ++run)
    simulate(std::vector{anywhere(random), anywhere(random), anywhere(random)}.data(), runs);

  std::cout << "evaluations  best value\n";
  drff::FitOptions options;
  for (Index count = kFirstRuns; count <= kRuns; ++count) {
    const Rows all(runs.data(), count, kWidth);
    Index best = 0;
    for (Index i = 1; i < count; ++i) best = all(i, kDim) < all(best, kDim) ? i : best;
    if (count % kRunsPerLine == 0) std::cout << count << "           " << all(best, kDim) << '\n';
    const drff::Model model = drff::fit(context, observations(all), options);
    options.start = model;
    if (count < kRuns) simulate(next_point(model, &all(best, 0), random).data(), runs);
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
