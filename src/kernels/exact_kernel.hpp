#pragma once

#include "drff/view.hpp"
#include "kernels/radial_formula.hpp"

namespace drff::detail {

/// Evaluates fixed operators, applied to a function psi, at any z. Threads may share it.
class Derivatives {
 public:
  virtual ~Derivatives() = default;
  /// out[b] = (L_b psi)(z). `scratch` has scratch_size() elements.
  virtual void evaluate(const double* z, double* out, double* scratch) const = 0;
  [[nodiscard]] virtual Index scratch_size() const = 0;
};

/// The (P, Q) blocks of a pair of points as functions of x - y, in the form that a back end takes.
struct ExactKernel {
  const Derivatives* derivatives = nullptr;  ///< on the CPU
  RadialArrays formula{};                    ///< on a GPU, in its memory
};

}  // namespace drff::detail
