// What an earlier model lends to a fit: its prior, and never its data.
#pragma once

#include "fitting/output_groups.hpp"
#include "models/model_data.hpp"
#include "priors/kernel_shape.hpp"

namespace drff::detail {

/// Throws InvalidArgument unless the options' start, if any, is of these inputs and outputs.
void check_start(const ObservationReader& reader, const FitOptions& options);

/// The part of that which has this output. It is null if there is no start, or if the sites have
/// outgrown the last full search behind it, whose choice of a kernel may no longer hold.
const ModelData* start_of(const Observed& observed, Index output);

/// These outputs, by their places, as the start has grouped them.
OutputGroups group_as_start(const FitOptions& options, const std::vector<Index>& outputs);

/// Where the tuning of a part ended; an empty shape if its kernel is of no use to a fit.
KernelShape shape_of_start(const ModelData& part, const std::optional<Kernel>& named);
/// The relative error of its values, if it had slopes and screening found no fault in them; else 0.
double screened_error(const ModelData& part);
/// The logarithms of its warp alone; empty if it has none.
Warp logarithms_of(const ModelData& part);

}  // namespace drff::detail
