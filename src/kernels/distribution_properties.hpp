// What is known of each Distribution in one dimension, at scale 1.
#pragma once

#include "spectra/distribution.hpp"

namespace drff::detail {

/// P(|w| > u) is like exp(-(u / scale)^exponent). The exponent is 0 for a tail that is a power of
/// u, and infinite for a bounded distribution.
struct Tail {
  double exponent;
  double scale = 1;
};

Tail tail_of(const Distribution& distribution);

/// E|w|^t is finite exactly when t is below this.
double moment_limit(const Distribution& distribution);

/// ln E|w|^t for t >= 0; infinite from moment_limit on.
double log_abs_moment(const Distribution& distribution, double t);

/// ln E V^s, for a distribution that can be radial.
double log_radius_moment(const Distribution& distribution, double s);

/// The log density of |w| at u > 0, for the distributions from kGeneralizedGamma on.
double log_density(const Distribution& distribution, double u);

}  // namespace drff::detail
