#pragma once

#include <map>

#include "methods/fitted_trend.hpp"
#include "methods/fitter.hpp"
#include "tuning/feature_tuning.hpp"

namespace drff::detail {

/// Gaussian processes on Fourier features, of any kind and size, on a problem's split. It borrows
/// the problem.
class FeatureProcess {
 public:
  explicit FeatureProcess(Problem& source);

  /// On at most this many frequencies, once.
  const FeatureTuning& tuned(Index frequencies);
  /// The basis's, with these lengthscales.
  [[nodiscard]] FeatureMap<double> map(const Vector& lengthscales, Index frequencies,
                                       Sampler sampler) const;
  /// Solves the normal equations, validates and calibrates. If it `searches_ridge` and no noise is
  /// given, it scales the chosen precisions to what predicts the held-out sites best. `mean` is
  /// that of theta's prior, or has no data.
  [[nodiscard]] ModelData solve(const FeatureMap<double>& phi, FeatureTuning& chosen,
                                bool searches_ridge, const Array& mean = {}) const;

  const Problem& problem;
  Dataset split;  ///< with the trend taken from its blocks
  FittedTrend trend;

 private:
  std::map<Index, FeatureTuning> tuned_;
};

/// A grid's.
Vector extent_for(const Observed& observed);

/// Adds the candidate of m frequencies, unless an open problem lacks the memory. It takes `seconds`
/// before its solve.
void offer_features(const Problem& problem, Fitter& fitter, std::string name, Index m,
                    double seconds, bool is_grid, std::function<ModelData()> fit);

}  // namespace drff::detail
