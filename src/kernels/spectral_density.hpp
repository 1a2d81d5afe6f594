#pragma once

#include <vector>

#include "kernels/kernel_spec.hpp"

namespace drff::detail {

/// S, with k(z) = the integral of S(w) cos(w.z).
class SpectralDensity {
 public:
  /// Throws InvalidArgument unless the kernel is a sum of kernels from the catalogue.
  SpectralDensity(const Kernel& kernel, Index dim);

  /// No coordinate of `w` may be 0, where some densities are infinite.
  [[nodiscard]] double operator()(const double* w) const;
  /// Of each input, over the terms.
  [[nodiscard]] std::vector<double> longest_lengthscales() const;

 private:
  struct Part {
    double weight;
    Factor factor;
    std::vector<double> lengthscales;
  };

  std::vector<Part> parts_;
};

}  // namespace drff::detail
