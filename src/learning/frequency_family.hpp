// The frequencies that tuning works on.
#pragma once

#include <vector>

#include "observations/dataset.hpp"

namespace drff::detail {

/// Frequencies as a function of the lengthscales that are learned: w = fixed + free * unit / l.
struct FrequencyFamily {
  FeatureMap<double> at_unit;
  Matrix<double> free{};  ///< (m, d); empty if no lengthscale is learned
  std::vector<double> unit{};
};

FrequencyFamily draw_family(const Context& context, const Kernel& kernel, const Dataset& data,
                            const FitOptions& fit);

/// At most `most` frequencies of a map. Its table may be sorted, so they are taken evenly.
FeatureMap<double> thinned(const FeatureMap<double>& phi, Index most);

}  // namespace drff::detail
