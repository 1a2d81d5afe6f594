#pragma once

#include <string>

#include "drff/export.hpp"
#include "drff/model.hpp"

namespace drff {

/// An SVG picture of `summary.left_out`: a panel for each series and output, up to twelve, of the
/// predictions against the observations, with their 95% bands. Throws InvalidArgument if there are
/// none, as for a model that was loaded.
DRFF_API std::string validation_plot(const FitSummary& summary);

}  // namespace drff
