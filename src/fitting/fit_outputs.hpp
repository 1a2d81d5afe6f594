#pragma once

#include "drff/tasks.hpp"
#include "models/model_data.hpp"
#include "observations/reader.hpp"

namespace drff::detail {

/// A whole fit by least squares: it groups the outputs, screens the observations, and chooses and
/// runs a method. A basis with neither a kernel nor a map leaves the kernel to it.
ModelData fit_outputs(const Basis& basis, const ObservationReader& reader,
                      const FitOptions& options);

}  // namespace drff::detail
