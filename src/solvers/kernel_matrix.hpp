// The prior covariances of observations under the exact kernel.
#pragma once

#include <optional>

#include "backend/readback.hpp"
#include "drff/context.hpp"
#include "drff/kernel.hpp"
#include "maps/radial_kernel.hpp"
#include "maps/radial_sum.hpp"
#include "observations/sites.hpp"

namespace drff::detail {

class KernelMatrix {
 public:
  KernelMatrix(Context context, Kernel kernel, Index dim);

  /// Whether the fused kernels serve all these blocks.
  [[nodiscard]] bool is_fused(const ResidentBlocks& blocks) const;

  /// out = K(rows, cols)
  void fill(const ResidentBlocks& rows, const ResidentBlocks& cols, View out) const;
  /// The lower triangle of K(blocks, blocks), and some entries above it.
  void fill_lower(const ResidentBlocks& blocks, View out) const;
  /// The diagonal of that, which is infinite where the kernel is too rough.
  [[nodiscard]] Vector variances(const Sites& sites, const ResidentBlocks& blocks) const;
  /// The derivatives of <w, K> by each ln l_c, for a whole symmetric w; for a sum, those of
  /// ResidentRadialSum::by_parameters. The blocks must be fused. They are there once the readback
  /// is finished.
  void find_slopes(const ResidentBlocks& blocks, View w, Readback& readback, Vector& slopes) const;

 private:
  void fill_pair(const ResidentBlock& a, const ResidentBlock& b, bool symmetric, View out) const;
  void fill_by_expansions(const ResidentBlock& a, const ResidentBlock& b, bool symmetric,
                          View out) const;
  /// Calls `visit(x, y, on_diagonal)` for tiles of a pair of blocks; of a symmetric pair, the lower
  /// ones.
  template <class Visit>
  void for_each_tile(const ResidentBlock& a, const ResidentBlock& b, bool symmetric,
                     Visit&& visit) const;

  Context context_;
  Kernel kernel_;
  Algebra& algebra_;
  std::optional<ResidentRadialKernel> radial_;
  std::optional<ResidentRadialSum> sum_;
};

}  // namespace drff::detail
