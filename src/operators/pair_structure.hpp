// Which blocks of a derivative Gram matrix are the same sum.
//
// An operator of one parity has a real symbol s or an imaginary one, i s. With t = w.(x - y), the
// block of two such operators is the sum over frequencies of s_a s_b cos t if their parities agree,
// and of -+ s_a s_b sin t if not. For partial derivatives s_a s_b = +-w^(p + q), so the blocks with
// one p + q share a sum: in 8 dimensions 45 sums serve the 81 blocks of order 1, and 495 the 2025
// of order 2.
#pragma once

#include <optional>
#include <vector>

#include "drff/export.hpp"
#include "drff/view.hpp"
#include "operators/symbols.hpp"

namespace drff::detail {

struct PairStructure {
  /// A distinct sum, by two operators whose symbols multiply to its weights.
  struct Sum {
    Index x_operator;
    Index y_operator;
  };
  struct Block {
    Index sum;
    int sign;
  };

  std::vector<Sum> sums;  ///< those of cosines first
  Index cosine_sums = 0;
  std::vector<Block> blocks;  ///< (P, Q)
};

/// Empty if an operator mixes even and odd orders. It is exported for the CUDA back end.
DRFF_API std::optional<PairStructure> find_pair_structure(const SymbolTable& x,
                                                          const SymbolTable& y);

/// Sums of one kind that a kernel holds in registers together.
struct SumGroup {
  Index first;
  Index rows;
  bool sine;
};

/// Even groups of at most `most` sums. All but the last of a kind have a multiple of `step`.
DRFF_API std::vector<SumGroup> group_sums(const PairStructure& structure, Index most, Index step);

}  // namespace drff::detail
