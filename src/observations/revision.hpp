// What a fit has learned about its observations, and applies whenever it reads them.
#pragma once

#include <compare>
#include <cstdint>
#include <map>
#include <memory>
#include <vector>

#include "backend/dense.hpp"

namespace drff::detail {

/// One observation, of every output.
struct Entry {
  static constexpr Index kWholeSite = -1;

  Index design = 0;
  Index site = 0;
  Index row = kWholeSite;

  auto operator<=>(const Entry&) const = default;
};

/// Sites that would give each other away, so that validation must hold them out together.
struct FoldRule {
  /// Consecutive sites of a chain; 0 if the rows are none.
  Index block = 0;
  /// Otherwise, points that round to the same multiples of these; empty if no point is repeated.
  Vector cells{};
  /// Whether there are enough folds to hold out a share of them.
  bool are_many = false;

  /// The number of a site's fold, or -1 if it is alone. `points` are not centred.
  [[nodiscard]] Index of(Index site, ConstView points) const;
};

/// For some whole sites, a number for each row.
using KnownRows = std::map<Entry, Vector>;

struct Revision {
  FoldRule fold_rule{};
  std::vector<Entry> dropped{};     ///< sorted
  Vector factors{};                 ///< on each series, of which NaN drops it; or empty
  std::vector<bool> drops_zeros{};  ///< for each series; or empty
  /// If set, this multiple of it is taken from the one output. It has every site with an
  /// observation.
  std::shared_ptr<const KnownRows> known{};
  double known_factor = 0;
};

}  // namespace drff::detail
