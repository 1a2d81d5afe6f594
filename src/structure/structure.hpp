// Which terms, directions and logarithms suit the data? Each proposal gets a pilot of its own, and
// stays if that predicts clearly better.
#pragma once

#include "observations/fit_options.hpp"
#include "screening/pilot.hpp"

namespace drff::detail {

struct FoundStructure {
  Warp logarithms{};
  KernelShape shape{};
  std::vector<Finding> advice{};
  bool leaves_noise = false;  ///< whether the errors that remain are mostly that
};

/// `pilot` has no structure, and is of `all` or of a sample of it.
FoundStructure find_structure(const Observed& all, const Pilot& pilot, double most_bytes,
                              bool may_warp);

/// Adds the logarithms of a warp to the summary's sentence.
void describe_logarithms(const Warp& warp, FitSummary& summary);

/// The same observations behind a warp that has no period.
Observed behind(const Observed& observed, const Warp& warp);

}  // namespace drff::detail
