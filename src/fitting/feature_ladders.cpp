#include "fitting/feature_ladders.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "methods/cost.hpp"

namespace drff::detail {
namespace {

/// Grids and learned frequencies need only a rough spectrum.
constexpr Index kRoughFrequencies = 256;

/// At equal errors the exact process on all the rows wins, for its band.
constexpr double kFeatureHandicap = 1.003;

/// A fit that has not converged is judged by its errors, like any other.
FitOptions lenient(FitOptions options) {
  options.allow_unconverged = true;
  options.max_iterations = std::min<Index>(options.max_iterations, 20);
  return options;
}

}  // namespace

FeatureLadders::FeatureLadders(const Basis& basis, const ObservationReader& reader,
                               const Dataset& data, FitOptions options, double most_bytes,
                               const FitSummary* exact)
    : basis_(basis),
      reader_(reader),
      data_(data),
      options_(lenient(std::move(options))),
      most_bytes_(most_bytes),
      fitter_(basis, reader, data, options_, options_.amplitude ? nullptr : exact) {}

Index FeatureLadders::tuning_frequencies(Index frequencies) const {
  Index count = std::min(frequencies, options_.tuning_frequencies);
  while (count > 64 && feature_tuning_bytes(count, data_.tuning_sites) > most_bytes_) count /= 2;
  return count;
}

const Hyperparameters& FeatureLadders::tuned(Index frequencies) {
  const Index count = tuning_frequencies(frequencies);
  if (!tuned_.contains(count)) tuned_[count] = fitter_.tune(count);
  return tuned_[count];
}

// One SYRK, and a few factorisations that each take a few products.
double FeatureLadders::solve_seconds(Index frequencies, bool is_grid) const {
  const auto m = static_cast<double>(frequencies);
  const auto dim = static_cast<double>(reader_.dim);
  double seconds = 6 * cholesky_seconds(2 * m) + 4096 * 4 * m * m / kFlopsPerSecond;
  for (const Design& design : reader_.designs) {
    const auto sites = static_cast<double>(design.sites);
    const auto columns = static_cast<double>(length(design.operators) * design.outputs);
    if (is_grid && !design.combines) {
      seconds += sites * (3e-7 + m * (6 * std::pow(3, dim) + 6 * columns) / kFlopsPerSecond);
      continue;
    }
    const double rows = design.combines ? static_cast<double>(design.site_rows()) : 1;
    seconds += sites * m *
               (rows * 4 * m / kFlopsPerSecond +
                static_cast<double>(design.site_points) * 20 * (6e-10 + 4e-11 * (dim + columns)));
  }
  return seconds;
}

Ladder FeatureLadders::random() {
  Ladder ladder;
  for (const Index m : {64, 256, 1024, 4096}) {
    if (feature_bytes(m) > most_bytes_) break;
    const double tuning =
        m > 1024 ? 0 : 30 * std::pow(static_cast<double>(tuning_frequencies(m)) / 1024, 2);
    ladder.rungs.push_back(
        {cat(m, " random frequencies"), tuning + solve_seconds(m, false),
         [this, m] { return fitter_.solve(tuned(m), m, options_.sampler, true); },
         kFeatureHandicap});
  }
  return ladder;
}

// A ball of frequencies and a margin that are each 5 lengthscales hold a Gaussian kernel to 1e-5.
Hyperparameters FeatureLadders::resolved_by_grid(Index frequencies) {
  constexpr double kReach = 5;
  constexpr std::array kHalfBalls{1.0, std::numbers::pi / 2, 2 * std::numbers::pi / 3};
  Hyperparameters chosen = tuned(kRoughFrequencies);
  const Vector extent = fitter_.extent();
  const auto needed = [&](double scale) {
    double count = kHalfBalls.at(reader_.dim - 1);
    for (Index c = 0; c < reader_.dim; ++c)
      count *=
          kReach * (extent[c] / (scale * chosen.lengthscales[c]) + kReach) / (2 * std::numbers::pi);
    return count;
  };
  double scale = 1e-4;
  while (scale < 4 && needed(scale) > static_cast<double>(frequencies)) scale *= 1.02;
  for (double& lengthscale : chosen.lengthscales) lengthscale *= scale;
  return chosen;
}

Ladder FeatureLadders::grid() {
  Ladder ladder;
  if (reader_.dim > 3 || basis_.kernel) return ladder;
  for (const Index size : {256, 1024, 4096}) {
    const Index m = reader_.dim == 1 ? size / 4 : size;
    if (feature_bytes(m) > most_bytes_ || m > data_.observations) break;
    ladder.rungs.push_back(
        {cat("a grid of ", m, " frequencies"), solve_seconds(m, true),
         [this, m] { return fitter_.solve(resolved_by_grid(m), m, Sampler::kGrid, true); },
         kFeatureHandicap});
  }
  return ladder;
}

// The higher rungs add members, which gain less than the size of one does.
Ladder FeatureLadders::learned() {
  Ladder ladder{.optimism = 0.4};
  for (const auto& [m, effort] :
       {std::pair<Index, double>{64, 1}, {256, 1}, {1024, 1}, {2048, 2}}) {
    if (feature_bytes(m) > most_bytes_) break;
    const LearningPlan plan(data_, m, effort);
    ladder.rungs.push_back(
        {cat(m, " learned frequencies"), plan.seconds() + solve_seconds(m, false),
         [this, plan, count = m] { return fitter_.learn(tuned(kRoughFrequencies), count, plan); },
         kFeatureHandicap});
  }
  return ladder;
}

}  // namespace drff::detail
