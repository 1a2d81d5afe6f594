// Shares the features of functionals among threads. A task is a batch of entries at a chunk of
// frequencies, so no two tasks add to the same number, and no result depends on the threads.
#pragma once

#include "host/cpu_features.hpp"

namespace drff::host {

/// The features of a side of either kind, at its points less `centre`, which may be null.
template <Real T>
void side_features(const CpuFeatures<T>& features, const detail::GramSide& side,
                   const double* centre, detail::FrequencyRange range, FeatureView<T> out,
                   int threads);

}  // namespace drff::host
