// Communication inside Team::together. Each call first asks whether any rank has failed, and if so
// unwinds to there. For a team of one they cost nothing.
#pragma once

#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "base/text.hpp"
#include "drff/team.hpp"

namespace drff::detail {

/// Waits for the others.
void meet(const Team& team);
void sum(const Team& team, std::span<double> numbers);
/// Rank 0's numbers replace everyone's, so that all take the same decisions.
void take_first(const Team& team, std::span<double> numbers);
/// Every rank's bytes, in order.
std::vector<std::string> gather(const Team& team, std::string_view mine);
/// Throws InvalidArgument unless all ranks have the same bytes. `what` is plural.
void require_same(const Team& team, std::string_view mine, std::string_view what);

template <class T>
requires std::is_trivially_copyable_v<T>
auto gather(const Team& team, const std::vector<T>& mine) {
  std::vector<std::vector<T>> all;
  for (const std::string& bytes : gather(team, bytes_of(mine))) {
    all.emplace_back(bytes.size() / sizeof(T));
    if (!bytes.empty()) std::memcpy(all.back().data(), bytes.data(), bytes.size());
  }
  return all;
}

/// Every rank's items, one list after another.
template <class T>
std::vector<T> concatenate(const Team& team, std::vector<T> mine) {
  if (team.size() == 1) return mine;
  std::vector<T> all;
  for (const std::vector<T>& part : gather(team, mine))
    all.insert(all.end(), part.begin(), part.end());
  return all;
}

}  // namespace drff::detail
