// What the search for hyperparameters needs of a method.
#pragma once

#include <functional>

#include "priors/prior.hpp"

namespace drff::detail {

/// A marginal likelihood, in versions of rising cost. The last is the real one.
class Objective {
 public:
  struct Level {
    Index number = 0;
    Vector counts{};  ///< of the observations of each series that it has
    Index sites = 0;
    double floor = 0;            ///< the least variance of noise, over its prior's
    double capacity = HUGE_VAL;  ///< how many observations the method can fit exactly
  };
  /// The kernel with ln l_c moved by `step`.
  using KernelAt = std::function<Kernel(Index c, double step)>;

  virtual ~Objective() = default;

  [[nodiscard]] virtual Index levels() const = 0;
  virtual Level enter(Index level) = 0;
  /// Completes `trial` with what it solves for itself, and with the noise that it has really used.
  /// There is a gradient if `moved` is set. The result is empty if rounding spoils the system.
  [[nodiscard]] virtual std::optional<Loss> evaluate(Hyperparameters& trial,
                                                     const KernelAt& moved) const = 0;
};

}  // namespace drff::detail
