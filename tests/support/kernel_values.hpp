// Exact values of kernels and spectra, from tests/data.
#pragma once

#include <optional>
#include <vector>

#include "drff/drff.hpp"

namespace drff::test {

struct ExactBlock {
  Operator p;
  Operator q;
  std::vector<double> values;  ///< d^{p,q} k at each pair of points
};

struct ExactKernel {
  Kernel kernel;
  std::optional<int> max_order_mean;
  std::optional<int> max_order_variance;
  std::vector<ExactBlock> blocks;
};

struct KernelValues {
  Matrix<double> x;  ///< pair j is (x_j, y_j)
  Matrix<double> y;
  std::vector<ExactKernel> kernels;  ///< the Gaussian first
};

const KernelValues& kernel_values();

/// A one-dimensional spectrum, with u = |w|.
struct SpectrumValues {
  Kernel kernel;
  double tail_exponent;
  std::vector<double> moments;  ///< E u, ..., E u^4
  std::vector<double> u;
  std::vector<double> probabilities;  ///< P(|w| <= u)
  std::vector<double> z;
  std::vector<std::vector<double>> derivatives;  ///< (order, z)
};

const std::vector<SpectrumValues>& spectrum_values();

/// Sums, products, tensor products and linear maps, for 3 inputs. All are smooth.
std::vector<Kernel> combined_kernels();

}  // namespace drff::test
