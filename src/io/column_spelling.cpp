#include "io/column_spelling.hpp"

#include <algorithm>
#include <array>
#include <set>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "io/derivative_names.hpp"

namespace drff::io {
namespace {

using detail::cat;
using detail::length;

/// The bracket of d(x) is no unit.
std::string_view without_unit(std::string_view name) {
  const std::size_t open =
      name.ends_with(']') ? name.rfind('[') : (name.ends_with(')') ? name.rfind('(') : 0);
  if (open == 0 || open == std::string_view::npos) return name;
  const bool is_argument = name[open] == '(' &&
                           (name[open - 1] == 'd' || name[open - 1] == '/' ||
                            name.substr(0, open).ends_with("\xE2\x88\x82")) &&
                           name.find('/') < open;
  const bool is_subscript =
      name[open - 1] != ' ' &&
      std::ranges::all_of(name.substr(open + 1, name.size() - open - 2), detail::is_digit);
  return is_argument || is_subscript ? name : name.substr(0, open);
}

/// Each way to read a bare name as d, an order, a target, and then d and an input for each order.
/// Without a mark between the two parts, the target must be a column.
std::set<std::string> spellings_of(const std::string& name, const std::vector<std::string>& names,
                                   const std::vector<std::string>& bare) {
  const std::string own = bare_name(name);
  const std::size_t start = own.size() > 1 && detail::is_digit(own[1]) ? 2 : 1;
  std::set<std::string> found;
  for (std::size_t at = start + 1;
       own.starts_with('d') && (at = own.find('d', at)) != std::string::npos; ++at) {
    const std::string target = own.substr(start, at - start);
    const auto column = std::ranges::find(bare, target);
    const std::string lower = detail::lowercase(name);
    const auto is_marked = [&](const char* mark) {
      return lower.starts_with(cat(own.substr(0, at), mark));
    };
    if (std::ranges::count(bare, target) > 1 ||
        (column == bare.end() &&
         std::ranges::none_of(std::array{"/d", " / d", ".d", "_d"}, is_marked)))
      continue;
    const std::string full =
        column == bare.end() ? name.substr(start, at - start) : names[column - bare.begin()];
    if (!read_derivative(name, full, names).empty()) return {};
    for (const std::vector<int>& axes :
         read_derivative(cat(own.substr(0, at), '/', own.substr(at)), target, bare)) {
      std::string spelling = cat('d', axes.size() > 1 ? cat(axes.size()) : "", full, '/');
      for (const int axis : axes) spelling += 'd' + names[axis];
      found.insert(spelling);
    }
  }
  return found;
}

}  // namespace

std::string bare_name(std::string_view name) {
  constexpr std::array<std::pair<std::string_view, char>, 3> kSigns{
      {{"\xE2\x88\x82", 'd'}, {"\xC2\xB2", '2'}, {"\xC2\xB3", '3'}}};
  const std::string lower = detail::lowercase(without_unit(name));
  std::string bare;
  for (std::string_view rest = lower; !rest.empty();) {
    const auto* sign =
        std::ranges::find_if(kSigns, [&](const auto& one) { return rest.starts_with(one.first); });
    const char c = sign == kSigns.end() ? rest[0] : sign->second;
    if ((c >= 'a' && c <= 'z') || detail::is_digit(c) || static_cast<unsigned char>(c) >= 0x80)
      bare += c;
    rest.remove_prefix(sign == kSigns.end() ? 1 : sign->first.size());
  }
  return bare;
}

void respell_derivatives(std::vector<std::string>& names) {
  constexpr Index kMostColumns = 4096;
  constexpr std::size_t kLongestName = 200;
  if (length(names) > kMostColumns) return;
  std::vector<std::string> bare(names.size());
  std::ranges::transform(names, bare.begin(), bare_name);
  const std::vector<std::string> given = names;
  for (std::string& name : names) {
    const std::set<std::string> found =
        name.size() > kLongestName ? std::set<std::string>() : spellings_of(name, given, bare);
    if (found.size() == 1) name = *found.begin();
  }
}

bool hints_at_derivative(std::string_view name, std::string_view target,
                         const std::vector<std::string>& names) {
  const std::string own = bare_name(name);
  const std::string of = bare_name(target);
  const auto ends_in_input = [&](const std::string& start) {
    return own.starts_with(start) && std::ranges::any_of(names, [&](const std::string& other) {
             return other != name && other != target && !bare_name(other).empty() &&
                    own.substr(start.size()) == bare_name(other);
           });
  };
  if (std::ranges::any_of(std::array{"gradient", "deriv", "partial", "jacobian"},
                          [&](const char* word) { return own.find(word) != std::string::npos; }))
    return true;
  return own == "grad" || own == 'd' + of || own.starts_with(cat('d', of, 'd')) ||
         own.starts_with(cat("d2", of)) || own.starts_with("grad" + of) ||
         (own == of && name.find('\'') != std::string_view::npos) ||
         std::ranges::any_of(std::array<std::string, 5>{"grad", "d", 'd' + of, of, of + "wrt"},
                             ends_in_input);
}

}  // namespace drff::io
