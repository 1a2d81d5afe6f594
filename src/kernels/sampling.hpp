// From a kernel and a sampler to frequencies and their weights.
#pragma once

#include <vector>

#include "drff/feature_map.hpp"
#include "kernels/kernel_spec.hpp"
#include "spectra/draw_plan.hpp"

namespace drff::detail {

struct Sampling {
  Sampler method;  ///< what `best` chose, or the sampler asked for
  DrawPlan plan;
  /// Above 1, the frequencies of a Gaussian kernel come from a distribution this much wider than
  /// its own.
  double widening = 1;
  /// Half of the frequencies are dealt evenly to the terms of a sum, and half by their weights. A
  /// light, rough term would otherwise get none, though it carries the derivatives.
  bool evens_terms = false;
};

/// Throws InvalidArgument, with the reason, if the sampler cannot serve the kernel.
Sampling plan_sampling(const Kernel& kernel, const MapOptions& options);

/// Adds the draws of the user's spectra, which only the host can make.
void add_custom_draws(const Kernel& kernel, const Sampling& sampling,
                      MatrixView<double> frequencies);

/// The term of the kernel that each frequency is from.
std::vector<Index> terms_drawn(const Sampling& sampling, Index frequencies);

/// k(x, x) times each frequency's importance weight. Empty if all are 1.
std::vector<double> frequency_weights(const Kernel& kernel, const Sampling& sampling,
                                      MatrixView<const double> frequencies);

}  // namespace drff::detail
