// Models whose outputs were fitted apart.
#pragma once

#include "models/model_data.hpp"

namespace drff::detail {

/// Part k has the outputs `outputs[k]`, and together they have each once. The summary has every
/// series of any part, and its lists have NaN for an output that lacks the series.
ModelData join_parts(std::vector<ModelData> parts, const std::vector<std::vector<Index>>& outputs);

}  // namespace drff::detail
