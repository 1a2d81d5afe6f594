#pragma once

#include "models/posterior.hpp"

namespace drff::detail {

/// Refuses observations that do not suit the model, or are all missing. It borrows them.
ObservationReader read_update(Algebra& algebra, const ModelData& model,
                              const std::vector<Observations>& groups);

/// Of one part, and a reader of its outputs. See Model::update.
ModelData updated_model(Algebra& algebra, const ModelData& model, const Posterior& posterior,
                        const ObservationReader& reader);

}  // namespace drff::detail
