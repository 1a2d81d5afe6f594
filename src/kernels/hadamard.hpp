// Frequencies from Hadamard transforms and random signs (Yu, Suresh, Choromanski, Holtmann-Rice and
// Kumar, "Orthogonal random features", 2016).
#pragma once

#include <vector>

#include "kernels/sampling.hpp"

namespace drff::detail {

/// Each block of `size` frequencies is the matrix F3 H F2 H F1 H F0, without its columns from d on.
/// H is Sylvester's matrix of ones and minus ones, and each F is diagonal.
struct HadamardBlocks {
  static constexpr Index kFactors = 4;

  Index size = 0;                 ///< a power of 2
  std::vector<double> factors{};  ///< (blocks, kFactors, size)
  double weight = 1;              ///< of every frequency
};

/// Fills `frequencies`. The result has no factors unless they give those, in less time than a
/// matrix product would take.
HadamardBlocks draw_hadamard(const Kernel& kernel, const Sampling& sampling,
                             MatrixView<double> frequencies);

}  // namespace drff::detail
