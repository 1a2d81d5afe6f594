#pragma once

#include "drff/fit.hpp"
#include "models/posterior.hpp"

namespace drff::detail {

/// Model::update, as data.
ModelData updated_model(Algebra& algebra, const ModelData& model, const Posterior& posterior,
                        const std::vector<Observations>& groups);

}  // namespace drff::detail
