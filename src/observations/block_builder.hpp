#pragma once

#include <functional>
#include <map>
#include <vector>

#include "observations/blocks.hpp"
#include "observations/reader.hpp"

namespace drff::detail {

/// Gathers the sites of one design into blocks that each have one pattern of observed operators.
/// It holds about `most_entries` numbers at a time.
class BlockBuilder {
 public:
  BlockBuilder(Algebra& algebra, const Design& design, Index most_entries, VisitBlock emit);

  void add(const Site& site);
  /// Emits all that it holds.
  void flush();

 private:
  using Pattern = std::vector<Index>;

  struct Pile {
    Index sites = 0;
    std::vector<Index> counts;
    std::vector<double> points;
    std::vector<double> values;
    std::vector<double> combinations;
  };

  void emit(const Pattern& pattern, const Pile& pile) const;

  Algebra& algebra_;
  const Design& design_;
  Index most_entries_;
  VisitBlock emit_;
  Index held_ = 0;
  Pattern observed_;
  std::map<Pattern, Pile> piles_;
  /// A row that was scaled for its own noise is a combination of its one operator.
  std::map<Pattern, Pile> scaled_;
};

}  // namespace drff::detail
