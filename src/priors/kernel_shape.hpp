// The terms of a kernel, whatever its family, and where the tuning of each starts.
#pragma once

#include <optional>

#include "drff/kernel.hpp"
#include "observations/statistics.hpp"

namespace drff::detail {

struct KernelShape {
  struct Summand {
    std::vector<Vector> matrix;  ///< its directions, as rows; none for all the inputs
    Vector lengthscales;         ///< one for each; empty if none is learned
    double weight = 1;
  };

  /// Where an earlier tuning ended, beside what the terms say.
  struct Start {
    Vector lengthscales;  ///< if there are no terms
    /// The variance of some operators' noise, over that of their prior.
    std::vector<std::pair<Operator, double>> noise_ratios{};
  };

  /// Those of a tuned sum of one radial family, with the start that they are.
  static KernelShape of_tuned(const Kernel& kernel, Index dim);
  /// Those of a kernel that the caller named, if its terms have lengthscales of their own to learn.
  static KernelShape of_named(const Kernel& kernel, const Statistics& data);

  /// The sum of this family on each term, with no lengthscale set.
  [[nodiscard]] Kernel with_family(const Kernel& family) const;
  /// If there is one term in fewer directions than inputs: the inputs whose slopes follow from the
  /// others'.
  [[nodiscard]] std::vector<Index> implied_inputs(const Vector& spread) const;

  std::vector<Summand> terms{};    ///< none for one term with a lengthscale for each input
  std::vector<Kernel> families{};  ///< to try; none for all
  std::optional<Start> start{};
  std::string description{};  ///< for the summary
};

/// The rows of the identity for these inputs.
std::vector<Vector> picking(const std::vector<Index>& inputs, Index dim);

/// For each input, the lengthscale of one term that would vary as fast along it as this sum does.
Vector overall_lengthscales(const std::vector<KernelShape::Summand>& terms, const Vector& spread);

}  // namespace drff::detail
