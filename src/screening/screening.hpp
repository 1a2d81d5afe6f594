// Leaves out what the other observations contradict, and says so.
#pragma once

#include "screening/pilot.hpp"

namespace drff::detail {

struct Screened {
  Observed rest;
  Pilot pilot;  ///< of the rest
  std::vector<FitSummary::Outlier> outliers{};
  std::vector<std::string> warnings{};
};

Screened screen(const Observed& observed, const PilotPlan& plan);

}  // namespace drff::detail
