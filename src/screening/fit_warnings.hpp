// Warnings about a finished fit by least squares.
#pragma once

#include "observations/fit_options.hpp"
#include "screening/pilot.hpp"

namespace drff::detail {

/// Of outputs that it predicts no better than a constant, of lengthscales that have run to a bound,
/// and of inputs that may be the cause of a poor fit.
void add_fit_warnings(const Statistics& data, FitSummary& summary);

/// Of noise in the values that is far larger in one quarter of an input's range than in another.
std::vector<Finding> find_uneven_noise(const Pilot& pilot);

/// Of a poor fit on features, where an exact fit of a sample did far better.
void compare_with_pilot(const Statistics& data, const FitSummary& pilot, FitSummary& summary);

}  // namespace drff::detail
