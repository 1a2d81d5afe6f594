#pragma once

#include "priors/prior.hpp"

namespace drff::detail {

/// Searches the exact likelihood, on ever more of the sites up to about `share` of them.
Tuned tune_exact(const Context& context, const Prior& prior, const Sites& sites, double share);

}  // namespace drff::detail
