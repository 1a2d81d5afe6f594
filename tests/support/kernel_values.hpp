// Exact kernel derivatives, from tests/data/kernels.json.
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

}  // namespace drff::test
