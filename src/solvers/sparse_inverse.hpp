// Vecchia's approximation U'U of the inverse of K + D. Sites are taken from coarse to fine, in
// small clusters. U's rows whiten a cluster's observations given those of the nearest earlier
// sites, which screen off most of the others.
#pragma once

#include "backend/sparse_blocks.hpp"
#include "observations/site_index.hpp"
#include "solvers/exact_system.hpp"
#include "solvers/kernel_matrix.hpp"

namespace drff::detail {

/// The distances at which a kernel's values part, for each input.
Vector neighbour_lengthscales(const Kernel& kernel, Index dim);

class SparseInverse {
 public:
  /// A row of U has about `width` entries.
  SparseInverse(const Context& context, const Kernel& kernel, const Sites& sites,
                const Nugget& nugget, Index width);

  /// U'U r, in four launches on a GPU.
  [[nodiscard]] Array times(ConstView r) const;

 private:
  struct Layout;

  SparseInverse(Backend& backend, const Layout& layout);

  Algebra& algebra_;
  /// The part of U' that a cluster has is padded to whole tiles, which lie one under another. They
  /// take a copy of the cluster's rows of r, padded likewise.
  Array tiles_;
  Index copied_rows_;
  Index whitened_rows_;
  ResidentTables tables_;
  const Index* originals_;  ///< of the copied rows
  SparseBlocks whitening_;  ///< U
  SparseBlocks colouring_;  ///< U'
  SparseBlocks copies_;     ///< of each row
};

}  // namespace drff::detail
