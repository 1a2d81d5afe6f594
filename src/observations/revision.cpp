#include "observations/revision.hpp"

#include <bit>
#include <cmath>

#include "backend/random_normals.hpp"

namespace drff::detail {

// The odd shift keeps round numbers off the edges of the cells.
Index FoldRule::of(Index site, ConstView points) const {
  constexpr double kShift = 0.381966;
  if (block > 0) return site / block;
  if (cells.empty()) return -1;
  std::uint64_t hash = 1;
  for (Index k = 0; k < points.rows; ++k) {
    for (Index c = 0; c < points.cols; ++c)
      hash = mix_bits(hash +
                      std::bit_cast<std::uint64_t>(std::floor(points(k, c) / cells[c] + kShift)));
  }
  return static_cast<Index>(hash >> 24);
}

}  // namespace drff::detail
