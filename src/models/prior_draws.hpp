// A draw of the prior, less the posterior mean that noisy observations of it would give, is a draw
// of the posterior's deviation (Wilson et al., ICML 2020).
#pragma once

#include "models/posterior.hpp"

namespace drff::detail {

struct PriorDraws {
  ModelData drawn;  ///< as Fourier expansions, with the trend's basis but not its coefficients
  Array targets;    ///< (N, R count): the values, less those noisy observations
  Array pull;       ///< as in TrendSystem::solve; no data unless the trend has a prior
};

/// `count` for each output of an exact model, whose sites are `blocks`.
PriorDraws draw_prior(const Context& context, const ModelData& data, const KernelExpansion& exact,
                      const ResidentBlocks& blocks, Index count, std::uint64_t seed);

}  // namespace drff::detail
