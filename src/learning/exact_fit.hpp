#pragma once

#include <optional>

#include "models/model_data.hpp"
#include "observations/sites.hpp"

namespace drff::detail {

/// The exact Gaussian process. Without a kernel, it chooses one and the trend. `most_bytes` bounds
/// the matrices of its tuning.
ModelData fit_exact(const Context& context, const std::optional<Kernel>& kernel,
                    const Statistics& data, Sites sites, const FitOptions& options,
                    double most_bytes);

/// The largest trend that such a fit may have.
TrendBasis exact_trend(bool chooses_kernel, const Statistics& data, const FitOptions& options);

}  // namespace drff::detail
