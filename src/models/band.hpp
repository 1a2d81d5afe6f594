#pragma once

#include "models/posterior.hpp"

namespace drff::detail {

/// (P, R): the deviation that a band has beside the posterior's. It is that of what the features
/// miss, and for Band::kWithNoise of the noise too, in the largest series that has the operator.
/// Throws InvalidArgument if noise is asked for and no series has any of the operators.
Vector added_deviations(const ModelData& model, const Posterior& posterior,
                        const OperatorSet& operators, Band band);

}  // namespace drff::detail
