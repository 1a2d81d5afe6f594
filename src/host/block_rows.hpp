#pragma once

#include <vector>

#include "drff/view.hpp"
#include "operators/pair_structure.hpp"

namespace drff::host {

/// Expands the distinct sums of pairs of points into rows of a Gram matrix.
template <Real T>
class BlockRows {
 public:
  /// `blocks` is (P, Q), or its transpose for the mirrored rows. A pair's sums lie `sum_stride`
  /// apart.
  BlockRows(MatrixView<const detail::PairStructure::Block> blocks, Index sum_stride)
      : cols_(blocks.cols) {
    for (Index a = 0; a < blocks.rows; ++a) {
      for (Index b = 0; b < blocks.cols; ++b) {
        entries_.push_back({blocks(a, b).sum * sum_stride, static_cast<T>(blocks(a, b).sign)});
      }
    }
  }

  /// Row `a` of the blocks of `count` pairs, whose sums lie `pair_stride` apart, side by side.
  /// Inlined, its loop would be short of registers.
  [[gnu::noinline]] void write(Index a, const T* sums, Index pair_stride, Index count,
                               T* out) const {
    const Entry* row = &entries_[a * cols_];
    if (cols_ == 1) {
      const Entry only = *row;
      for (Index k = 0; k < count; ++k) out[k] = only.from(sums + k * pair_stride);
      return;
    }
    for (Index k = 0; k < count; ++k, sums += pair_stride, out += cols_) {
#pragma GCC unroll 3
      for (Index b = 0; b < cols_; ++b) out[b] = row[b].from(sums);
    }
  }

 private:
  struct Entry {
    Index offset;
    T sign;

    /// Adding 0 turns -0 into 0.
    [[nodiscard]] T from(const T* sums) const { return sign * sums[offset] + 0; }
  };

  Index cols_;
  std::vector<Entry> entries_;
};

}  // namespace drff::host
