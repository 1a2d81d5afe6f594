// A density must put its mass where the law has it, whatever the seed.
#include <gtest/gtest.h>

#include <cmath>

#include "support/noise.hpp"

namespace drff::test {
namespace {

constexpr int kSeeds = 50;

/// The total variation on a grid that reaches far beyond the draws.
double misplaced_mass(const Matrix<double>& draws, double (*law)(double)) {
  constexpr Index kSteps = 6000;
  const auto [low, high] = std::ranges::minmax(std::span(draws.data(), draws.size()));
  Matrix<double> grid(kSteps, 1);
  for (Index i = 0; i < kSteps; ++i)
    grid(i, 0) = low + (high - low) * (2.0 * static_cast<double>(i) / kSteps - 0.5);
  const Model model = fit_density({Context::cpu({.threads = 1}), gaussian()}, draws, {},
                                  {.frequencies = 128, .tuning_frequencies = 128});
  const Matrix<double> logs = model.predict(grid, value(1));
  const double peak = *std::max_element(logs.data(), logs.data() + kSteps);
  double fitted = 0;
  double whole = 0;
  for (Index i = 0; i < kSteps; ++i) {
    fitted += std::exp(logs(i, 0) - peak);
    whole += law(grid(i, 0));
  }
  double distance = 0;
  for (Index i = 0; i < kSteps; ++i)
    distance += std::abs(std::exp(logs(i, 0) - peak) / fitted - law(grid(i, 0)) / whole) / 2;
  return distance;
}

// A fit that peaks at a lone draw, or beyond the draws, misplaces nearly all the mass.
TEST(DensityMass, OfAHeavyTail) {
  for (int seed = 0; seed < kSeeds; ++seed) {
    Matrix<double> draws = normal_points(1000, 1, seed);
    for (Index i = 0; i < draws.rows(); ++i) draws(i, 0) = std::exp(draws(i, 0));
    const auto law = [](double x) {
      return x > 0 ? std::exp(-std::pow(std::log(x), 2) / 2) / x : 0;
    };
    EXPECT_LT(misplaced_mass(draws, law), 0.25) << seed;
  }
}

TEST(DensityMass, OfRoundedDraws) {
  for (int seed = 0; seed < kSeeds; ++seed) {
    Matrix<double> draws = normal_points(3000, 1, seed);
    for (Index i = 0; i < draws.rows(); ++i) draws(i, 0) = std::round(100 * draws(i, 0)) / 100;
    EXPECT_LT(misplaced_mass(draws, [](double x) { return std::exp(-x * x / 2); }), 0.1) << seed;
  }
}

}  // namespace
}  // namespace drff::test
