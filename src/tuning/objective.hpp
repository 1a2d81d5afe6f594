// What a search for hyperparameters needs of a method.
//
// Output r has the prior a_r k(x, y), and noise of variance a_r / W_s in series s. Lengthscales are
// given as the logarithms of their ratios to unit(); any further entries are ignored.
#pragma once

#include <optional>

#include "backend/dense.hpp"

namespace drff::detail {

/// The negative log likelihood, and its derivatives by the logarithms of the hyperparameters.
struct Loss {
  double value = 0;
  Vector by_lengthscale{};
  Vector by_precision{};  ///< each W_s
  double by_variance = 0;
};

class MarginalLikelihood {
 public:
  virtual ~MarginalLikelihood() = default;

  /// One for each lengthscale that is learned.
  [[nodiscard]] virtual const Vector& unit() const = 0;
  /// Switches to a cheap approximation, or back. False if that makes no difference.
  virtual bool set_rough(bool rough) = 0;
  /// How many observations of an output the method can fit exactly.
  [[nodiscard]] virtual double capacity() const = 0;

  /// Of an observation of each series, for a = 1. None is 0.
  [[nodiscard]] virtual Vector prior_variances(const Vector& scales) const = 0;
  /// The largest W_s at which the system can still be factored.
  [[nodiscard]] virtual Vector precision_limits(const Vector& scales) const = 0;
  /// `variance` is a for every output; without it each takes its best. A series of precision 0 is
  /// left out. The result is empty if rounding leaves the system indefinite.
  [[nodiscard]] virtual std::optional<Loss> evaluate(const Vector& scales, const Vector& precisions,
                                                     std::optional<double> variance,
                                                     bool with_gradient) const = 0;
};

}  // namespace drff::detail
