#pragma once

#include "drff/tasks.hpp"
#include "methods/feature_solve.hpp"
#include "methods/learned_frequencies.hpp"

namespace drff::detail {

/// Gaussian processes on the basis's features, of several sizes on one split of the observations.
/// It borrows its arguments, and all ranks make each call together.
class FeatureFitter {
 public:
  /// `exact` is as in RegressionExtras.
  FeatureFitter(const Basis& basis, const ObservationReader& reader, Dataset data,
                const FitOptions& options, const FitSummary* exact);

  /// On at most this many frequencies.
  [[nodiscard]] Hyperparameters tune(Index frequencies) const;
  [[nodiscard]] ModelData solve(const Hyperparameters& chosen, Index frequencies, Sampler sampler,
                                bool searches_ridge) const;
  /// The frequencies start from the spectrum that `chosen` gives.
  [[nodiscard]] ModelData learn(const Hyperparameters& chosen, Index frequencies,
                                const LearningPlan& plan) const;

  /// For a grid.
  [[nodiscard]] Vector extent() const;

 private:
  [[nodiscard]] FeatureMap<double> map_of(const Hyperparameters& chosen, Index frequencies,
                                          Sampler sampler) const;
  [[nodiscard]] ModelData solve_on(const FeatureMap<double>& phi, const Hyperparameters& chosen,
                                   const RegressionExtras& extras) const;

  const Basis& basis_;
  const ObservationReader& reader_;
  Dataset data_;
  const FitOptions& options_;
  const FitSummary* exact_;
  FittedTrend trend_;
};

/// One such fit, by the options' method: kLearned, or else features as they are drawn. `pilot` is
/// the summary of an exact fit on a sample, or has no series.
ModelData fit_features(const Basis& basis, const ObservationReader& reader,
                       const Statistics& statistics, FitOptions options, const FitSummary& pilot);

/// Its tuning alone, by this rank. `guess` is as for tune.
Hyperparameters tune_features(const Basis& basis, const Dataset& data, const FitOptions& options,
                              const Vector& guess = {});

}  // namespace drff::detail
