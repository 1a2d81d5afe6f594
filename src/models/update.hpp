#pragma once

#include "drff/fit.hpp"
#include "models/posterior.hpp"

namespace drff::detail {

/// Model::update, as data.
ModelData updated_model(Algebra& algebra, const ModelData& model, const Posterior& posterior,
                        const std::vector<Observations>& groups);

/// The noise of a new observation of each operator, over amplitude^2: that of the largest series
/// that has the operator, or 0. Throws InvalidArgument if no series has any of them.
Vector noise_variances(const ModelData& model, const OperatorSet& operators);

}  // namespace drff::detail
