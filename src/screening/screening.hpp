// Finds what the other observations contradict.
#pragma once

#include "observations/fit_options.hpp"
#include "screening/pilot.hpp"

namespace drff::detail {

struct Screened {
  Observed rest;  ///< a copy without that, unless the options keep it
  Pilot pilot;    ///< of the rest
  std::vector<FitSummary::Outlier> outliers{};
  std::vector<Finding> findings{};
};

Screened screen(const Observed& observed, const PilotPlan& plan);

}  // namespace drff::detail
