// What is known of each Law in one dimension, at scale 1.
#pragma once

#include "spectra/distribution.hpp"

namespace drff::detail {

/// P(|w| > u) is like exp(-(u / scale)^exponent). The exponent is 0 for a tail that is a power of
/// u, and infinite for a bounded law.
struct Tail {
  double exponent;
  double scale = 1;
};

Tail tail_of(const Law& law);

/// E|w|^t is finite exactly when t is below this.
double moment_limit(const Law& law);

/// ln E|w|^t for t >= 0; infinite from moment_limit on.
double log_abs_moment(const Law& law, double t);

/// ln E V^s, for a law that can be radial.
double log_radius_moment(const Law& law, double s);

/// The log density of |w| at u > 0, for the laws from kGeneralizedGamma on.
double log_density(const Law& law, double u);

}  // namespace drff::detail
