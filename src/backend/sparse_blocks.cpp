#include "backend/sparse_blocks.hpp"

#include <algorithm>
#include <numeric>

#include "backend/dense.hpp"

namespace drff::detail {

SparseBlocks::SparseBlocks(Backend& backend, Index height, const std::vector<Index>& rows,
                           const std::vector<Index>& columns)
    : backend_(&backend),
      tables_(backend),
      typical_places_(ceil_div(length(rows), height)),
      one_(upload(backend.algebra(), {1.0})) {
  std::vector<Index> starts(height + 1);
  for (const Index row : rows) ++starts[row + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  const auto column_of = [&](Index block) { return columns.empty() ? block : columns[block]; };
  std::vector<Index> blocks(rows.size());
  std::iota(blocks.begin(), blocks.end(), 0);
  std::ranges::sort(blocks, {}, [&](Index e) { return std::pair(rows[e], column_of(e)); });
  std::vector<Index> sources(rows.size());
  std::ranges::transform(blocks, sources.begin(), column_of);
  order_ = {{tables_(starts)}, {tables_(blocks)}, {tables_(sources)}};
}

void SparseBlocks::multiply(const CoefficientView& blocks, ConstView in, View out) const {
  backend_->entries().multiply({order_, 0, 1, blocks, 0, in, out, false, typical_places_});
}

void SparseBlocks::add_up(ConstView in, View out) const {
  multiply(broadcast(one_, in.rows, 1), in, out);
}

}  // namespace drff::detail
