#pragma once

#include "cli/report.hpp"
#include "drff/drff.hpp"

namespace drff::cli {

/// The model's errors against each observed column, and against its values and gradients as wholes.
/// For a classifier, its accuracy.
Report score(const Model& model, const ObservationTable& table);

/// The score-matching loss, in the points' own units.
Report score_density(const Model& model, InputView points);

}  // namespace drff::cli
