#pragma once

#include "backend/entries.hpp"
#include "backend/tables.hpp"

namespace drff::detail {

/// Where the blocks of a sparse matrix lie, in a back end's memory. A product is one launch on a
/// GPU, and adds its terms in a fixed order.
class SparseBlocks {
 public:
  /// There are `height` rows of blocks. Block e is in row rows[e] and in column columns[e], or in
  /// column e if there is no such list.
  SparseBlocks(Backend& backend, Index height, const std::vector<Index>& rows,
               const std::vector<Index>& columns = {});

  /// out = M in, where M has these blocks.
  void multiply(const CoefficientView& blocks, ConstView in, View out) const;
  /// The same where every block is the number 1.
  void add_up(ConstView in, View out) const;

 private:
  Backend* backend_;
  ResidentTables tables_;
  EntryOrder order_;
  Index typical_places_;
  Array one_;
};

}  // namespace drff::detail
