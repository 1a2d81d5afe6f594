#pragma once

#include "drff/tasks.hpp"
#include "models/model_data.hpp"
#include "observations/reader.hpp"

namespace drff::detail {

struct Continuation;

/// A whole fit by least squares: it groups the outputs, screens the observations, and chooses and
/// runs a method. A basis with neither a kernel nor a map leaves the kernel to it.
ModelData fit_outputs(const Basis& basis, const ObservationReader& reader,
                      const FitOptions& options, Continuation* continuation = nullptr);

/// A basis that leaves the kernel to the fit.
Basis any_kernel(const Context& context);

/// Runs `work` as one computation of the options' team.
Model fit_in_team(const Context& context, const FitOptions& options,
                  const std::function<ModelData()>& work);

}  // namespace drff::detail
