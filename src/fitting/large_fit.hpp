// Fits of tables on which the exact process by Cholesky is too dear, or may not be the best.
#pragma once

#include "drff/tasks.hpp"
#include "models/model_data.hpp"
#include "observations/statistics.hpp"

namespace drff::detail {

/// The method and size that predict held-out rows best, within the options' budget and
/// `most_bytes`.
ModelData fit_by_validation(const Basis& basis, const ObservationReader& reader,
                            const Statistics& data, const FitOptions& options, double most_bytes);

/// The exact process on all the observations, by conjugate gradients to the options' tolerance.
ModelData fit_exact_by_cg(const Basis& basis, const ObservationReader& reader,
                          const Statistics& data, const FitOptions& options, double most_bytes);

}  // namespace drff::detail
