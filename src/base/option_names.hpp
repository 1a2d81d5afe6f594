// How the tool, the C API and the model file spell the enumerations of the C++ API.
#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/fit.hpp"

namespace drff::detail {

/// In the order of the enumerators.
constexpr auto names_of(Sampler /*any*/) {
  return std::to_array<std::string_view>(
      {"iid", "sobol", "orthogonal", "best", "grid", "hadamard"});
}
constexpr auto names_of(MapKind /*any*/) {
  return std::to_array<std::string_view>({"pair", "phase"});
}
constexpr auto names_of(GramMethod /*any*/) {
  return std::to_array<std::string_view>({"auto", "dense", "pairwise"});
}
constexpr auto names_of(Solver /*any*/) {
  return std::to_array<std::string_view>({"auto", "direct", "cg", "qr"});
}
constexpr auto names_of(Method /*any*/) {
  return std::to_array<std::string_view>({"auto", "exact", "features", "learned", "collocation"});
}
constexpr auto names_of(Trend /*any*/) {
  return std::to_array<std::string_view>({"auto", "constant", "linear", "quadratic"});
}

constexpr auto names_of(Structure /*any*/) {
  return std::to_array<std::string_view>({"auto", "none"});
}

template <class Enum>
std::string name_of(Enum value) {
  return std::string(names_of(value).at(static_cast<std::size_t>(value)));
}

/// `what` names the option in a refusal.
template <class Enum>
Enum named(std::string_view what, std::string_view name) {
  constexpr auto kNames = names_of(Enum{});
  const auto found = std::ranges::find(kNames, name);
  if (found != kNames.end()) return static_cast<Enum>(found - kNames.begin());
  throw InvalidArgument(cat(what, " must be one of ", join(kNames), ", not ", quote(name)));
}

}  // namespace drff::detail
