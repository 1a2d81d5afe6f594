#pragma once

#include "cli/report.hpp"
#include "drff/drff.hpp"

namespace drff::cli {

/// The model's errors against each observed column, and against its values and gradients as wholes.
Report score(const Model& model, const ObservationTable& table);

}  // namespace drff::cli
