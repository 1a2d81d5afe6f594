// Vecchia's approximation U'U of the inverse of K + D. Sites are taken from coarse to fine, in
// small clusters. U's rows whiten a cluster's observations given those of the nearest earlier
// sites, which screen off most of the others.
#pragma once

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

  /// U'U r
  [[nodiscard]] Array times(ConstView r) const;

 private:
  struct Cluster {
    const Index* columns;
    Array rows;  ///< U' there
  };

  void add_cluster(const KernelMatrix& matrix, const SiteIndex& index, const Nugget& nugget,
                   SiteIndex::List given, SiteIndex::List own);

  Backend& backend_;
  Algebra& algebra_;
  ResidentTables tables_;
  std::vector<Cluster> clusters_;
};

}  // namespace drff::detail
