#pragma once

#include "models/model_data.hpp"
#include "models/term.hpp"

namespace drff::detail {

/// Those of a model, with this intercept in place of its own.
std::vector<std::unique_ptr<Term>> terms_of(const Context& context, const ModelData& data,
                                            const Vector& intercept);

}  // namespace drff::detail
