// What the sizes of the observed derivatives say before any fit.
#pragma once

#include <vector>

#include "observations/dataset.hpp"

namespace drff::detail {

/// The factor by which an operator's values change when every input is scaled to unit variance.
double unit_factor(const Operator& op, const std::vector<double>& spread);

/// For each series, whether it is a partial derivative that is all but 0. A long lengthscale and a
/// small amplitude explain such zeros ever better, which would outweigh all other observations.
std::vector<bool> find_vanishing(const Dataset& data);

/// For each input, the logarithm of how much less steep the function is along it than along the
/// steepest; 0 where that is not observed.
std::vector<double> log_flatness(const Dataset& data);

}  // namespace drff::detail
