// Observations as the solvers hold them: complete, centred, in double, and in the back end's
// memory.
#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "backend/readback.hpp"
#include "base/arithmetic.hpp"
#include "drff/operators.hpp"

namespace drff::detail {

/// Q observations at each of n sites. A site is one point, or K if there are combinations.
struct Block {
  OperatorSet operators;
  std::vector<Index> series;  ///< (Q): the noise level of each observation of a site
  /// (Q): at how many sites it is observed. Only a combination can be missing; it is then all
  /// zeros.
  std::vector<Index> counts;
  Index sites = 0;
  Array points;        ///< (n K, d)
  Array values;        ///< (n Q, R)
  Array combinations;  ///< (n Q, K P), or no data
  Array with_trend{};  ///< the values before a trend was taken from them; a slice does not keep it

  [[nodiscard]] Index site_rows() const { return length(series); }
  [[nodiscard]] bool combines() const { return combinations.data != nullptr; }
  /// Whether Phi' W Phi is cheaper from Z'Z than from the rows of Phi.
  [[nodiscard]] bool shares_waves() const { return !combines() && operators.size() > 1; }
  /// For each observation of a site, its series' number.
  [[nodiscard]] std::vector<double> pick(std::span<const double> per_series) const;
  /// It shares the memory. `counts` is not kept.
  [[nodiscard]] Block slice(Index first, Index count) const;
};

using Blocks = std::vector<Block>;

using VisitBlock = std::function<void(const Block&)>;

/// Blocks that are in memory, or that are read again for each pass.
struct BlockStream {
  Index sites = 0;  ///< at most
  std::function<void(const VisitBlock&)> for_each;
};

BlockStream stream_of(Blocks blocks);

/// Calls `visit(part, first_site)` for even parts of at most `most` sites.
template <class Visit>
void for_each_part(const Block& block, Index most, Visit&& visit) {
  const Index step = even_step(block.sites, most);
  for (Index first = 0; first < block.sites; first += step) {
    visit(block.slice(first, std::min(step, block.sites - first)), first);
  }
}

/// The observations of each of `series` series.
std::vector<double> count_by_series(const Blocks& blocks, Index series);

/// From a row for each observation to one for each operator at each point.
Array uncombine(Algebra& algebra, const Block& block, const Array& rows);

/// Multiplies each observation's row by its series' factor.
void scale_rows(Algebra& algebra, const Block& block, std::span<const double> per_series,
                View rows);
/// totals(s, c) += the sum of a o b over the rows of series s. `a` and `b` are dense, and `totals`
/// is on the host. It is complete once the readback is finished.
void add_series_dots(Readback& readback, const Block& block, ConstView a, ConstView b, View totals);
}  // namespace drff::detail
