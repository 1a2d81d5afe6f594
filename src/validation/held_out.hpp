// Errors on held-out blocks.
#pragma once

#include "models/posterior.hpp"
#include "observations/dataset.hpp"
#include "validation/calibration.hpp"

namespace drff::detail {

/// The standardised values of a block, less a model's.
using Residuals = std::function<Array(const Block&)>;

/// Of a whole model, which it does not borrow.
Residuals residuals_of(const Context& context, const ModelData& model, const Statistics& data);

/// Sets the summary's validation errors, from each rank's own blocks.
void validate(Algebra& algebra, const Blocks& blocks, const Residuals& residuals,
              const Statistics& data, const Team& team, FitSummary& summary);

/// `variances(block)` gives those of its rows.
LeftOut left_out_of(Algebra& algebra, const Blocks& blocks, const Residuals& residuals,
                    const std::function<Vector(const Block&)>& variances);

/// Calibrates an exact model on sites that it has not seen, unless they all have combinations.
void calibrate_on_held_out(const Context& context, const Posterior& posterior, const Dataset& data,
                           ModelData& model);

/// One number to compare fits by: the geometric mean, over outputs and orders of derivative, of the
/// validation error relative to the observations' size. It is rank 0's on every rank.
double validation_score(const FitSummary& summary, const Statistics& data, const Team& team);

}  // namespace drff::detail
