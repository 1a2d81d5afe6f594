// The marginal likelihood against its dense formula, and its gradient against differences.
#include "tuning/feature_likelihood.hpp"

#include <cmath>

#include "observations/dataset.hpp"
#include "support/ragged_sums.hpp"

namespace drff::test {
namespace {

constexpr double kAmplitude = 1.3;

/// Returns the value, in the user's units.
double check_gradient(const std::vector<Observations>& groups, const FeatureMap<double>& phi) {
  constexpr double kStep = 1e-5;
  const Context& context = phi.context();
  const Index frequencies = phi.frequency_count();
  const FitOptions options{.standardize = false, .validation_share = 0};
  const detail::Observed observed({context, groups, options}, options);
  const detail::Statistics& data = observed.data;
  const detail::Dataset split(observed, true);
  std::vector<double> precisions;
  precisions.reserve(data.series.size());
  for (const detail::Series& series : data.series)
    precisions.push_back(std::pow(kAmplitude / series.noise.value_or(0), 2));
  const double variance = std::pow(kAmplitude / data.scale, 2);
  const auto at = [&](const FeatureMap<double>& map, const std::vector<double>& weights,
                      std::optional<double> a) {
    return detail::likelihood(map, split.tuning, weights, a, true).value_or(detail::Likelihood{});
  };
  for (const std::optional<double> a : {std::optional(variance), std::optional<double>()}) {
    const detail::Likelihood found = at(phi, precisions, a);
    const auto expect_slope = [&](double slope, const auto& value_times) {
      const double difference =
          (value_times(std::exp(kStep)) - value_times(std::exp(-kStep))) / (2 * kStep);
      EXPECT_NEAR(slope, difference, 1e-5 * (1 + std::abs(difference)));
    };
    for (std::size_t s = 0; s < precisions.size(); ++s) {
      expect_slope(found.by_precision.at(s), [&](double factor) {
        std::vector<double> changed = precisions;
        changed[s] *= factor;
        return at(phi, changed, a).value;
      });
    }
    for (const Index k : {Index{0}, Index{1}, 2 * frequencies - 1}) {
      expect_slope(found.by_frequency.data()[k], [&](double factor) {
        Matrix<double> w = Matrix<double>::copy_of(phi.frequencies());
        w.data()[k] *= factor;
        return at({context, w, TableOptions{.weights = phi.weights()}}, precisions, a).value;
      });
    }
    if (!a) continue;
    expect_slope(found.by_variance,
                 [&](double factor) { return at(phi, precisions, variance * factor).value; });
  }
  return at(phi, precisions, variance).value +
         static_cast<double>(observed.reader.outputs * data.observations) * std::log(data.scale);
}

FeatureMap<double> small_map(Index frequencies) {
  return {Context::cpu({.workspace_bytes = 20'000}),
          gaussian(),
          {2, frequencies, 1, MapKind::kPair, Sampler::kBest}};
}

void check_likelihood(Index points, Index frequencies) {
  const MixedGroups mixed(points, 2);
  const FeatureMap<double> phi = small_map(frequencies);
  EXPECT_NEAR(check_gradient(mixed.groups, phi),
              DenseProcess(phi, mixed.groups, kAmplitude).negative_log_likelihood(), 1e-7);
}

TEST(Likelihood, HasTheGradientOfFunctionalsThatCoupleOutputs) {
  std::vector<double> kept;
  for (const Index rows : {3, 40}) {
    const RaggedSums sums(rows, 2, 1);
    EXPECT_TRUE(std::isfinite(check_gradient({sums.group(0, rows, kept)}, small_map(9))));
  }
}

TEST(Likelihood, IsRightWithFewObservations) {
  check_likelihood(5, 40);
}

TEST(Likelihood, IsRightWithStackedRows) {
  check_likelihood(12, 9);
}

TEST(Likelihood, IsRightWithSharedWaves) {
  check_likelihood(95, 9);
}

}  // namespace
}  // namespace drff::test
