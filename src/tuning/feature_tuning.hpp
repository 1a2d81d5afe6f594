#pragma once

#include "drff/tasks.hpp"
#include "observations/dataset.hpp"

namespace drff::detail {

/// In the terms of feature_likelihood.hpp, for the standardised values.
struct FeatureTuning {
  Vector lengthscales;  ///< empty unless learned
  Vector precisions;
  std::optional<double> variance;  ///< empty if each output takes its best
};

/// Searches the likelihood of the tuning sites on at most this many frequencies. `guess`, unless
/// empty, has lengthscales from which a second search starts.
FeatureTuning tune_features(const Basis& basis, const Dataset& split, Index frequencies,
                            const Vector& guess);

/// At most `most` frequencies of a map. Its table may be sorted, so they are taken evenly.
FeatureMap<double> thinned(const FeatureMap<double>& phi, Index most);

/// The largest precision of each series at which the normal equations can still be factored.
Vector precision_limits(const FeatureMap<double>& phi, const Dataset& split);

}  // namespace drff::detail
