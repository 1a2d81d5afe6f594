// Errors on held-out sites.
#pragma once

#include "models/posterior.hpp"
#include "observations/dataset.hpp"
#include "validation/calibration.hpp"

namespace drff::detail {

/// The standardised values of a block, less a model's.
using Residuals = std::function<Array(const ResidentBlock&)>;

/// Sets the summary's validation errors, from each rank's own blocks.
void validate(const Dataset& split, const Residuals& residuals, FitSummary& summary);
/// Those of a whole model.
void validate(const Dataset& split, ModelData& model);

/// What a model predicts for sites that it has not seen. Their noise has these variances, for
/// a = 1.
LeftOut predict_held_out(const Observed& observed, const Sites& sites, const ModelData& model,
                         const Posterior& posterior, const Vector& noise);

/// Calibrates an exact model on the split's sites for that, if it keeps a band of its own.
void calibrate_on_held_out(const Dataset& split, ModelData& model);

/// What ModelData::support holds, from an exact model: no factor and no values, and few sites.
ModelData support_from(const ModelData& exact, const Vector& centre);

/// Gives a calibrated model on features a support from this pilot, with the least power at which it
/// adds no more on the split's sites for calibration than the band has there already.
void add_support(const Dataset& split, const LeftOut& left_out, const ModelData& pilot,
                 ModelData& model);

/// One number to compare fits by: the geometric mean, over outputs and orders of derivative, of the
/// validation error relative to the observations' size. It is rank 0's on every rank.
double validation_score(const FitSummary& summary, const Observed& observed);

}  // namespace drff::detail
