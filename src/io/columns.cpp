#include "io/columns.hpp"

#include <algorithm>
#include <charconv>
#include <numeric>
#include <optional>

#include "base/arithmetic.hpp"
#include "io/column_spelling.hpp"

namespace drff::io {
namespace {

using detail::length;
using detail::lowercase;
using detail::quote;

std::string list_names(const std::vector<std::string>& names) {
  constexpr Index kMostShown = 12;
  std::vector<std::string> shown;
  for (Index c = 0; c < std::min(length(names), kMostShown); ++c) shown.push_back(quote(names[c]));
  return detail::join(shown) + (length(names) > kMostShown ? ", ..." : "");
}

/// The `y` of a name such as `dy/dx` or `d2y/dx1dx2`. What follows the slash must name a column,
/// or `dose/day` would be a derivative. All are in lower case.
std::optional<std::string> differentiated(const std::string& name,
                                          const std::vector<std::string>& names) {
  const std::size_t slash = name.find("/d");
  const std::size_t start = name.find_first_not_of("0123456789", 1);
  if (!name.starts_with('d') || slash == std::string::npos || start >= slash) return std::nullopt;
  const std::string_view inputs = std::string_view(name).substr(slash + 2);
  const auto leads = [&](const std::string& input) {
    if (input.empty() || !inputs.starts_with(input)) return false;
    const std::string_view rest = inputs.substr(input.size());
    return rest.empty() || (start > 1 && (rest[0] == 'd' || rest[0] == '^' || rest[0] == '2'));
  };
  if (std::none_of(names.begin(), names.end(), leads)) return std::nullopt;
  return name.substr(start, slash - start);
}

std::vector<std::string> in_lower_case(std::vector<std::string> names) {
  std::transform(names.begin(), names.end(), names.begin(), lowercase);
  return names;
}

bool has_unit(std::string_view name) {
  return name.ends_with(']') || name.ends_with(')');
}

std::vector<Index> columns_named(const std::vector<std::string>& names, const std::string& wanted) {
  const std::string bare = bare_name(wanted);
  // A number is that of a column.
  const bool has_letters = !std::ranges::all_of(bare, detail::is_digit);
  std::vector<Index> found;
  for (int leniency = 0; leniency < (has_letters ? 3 : 2) && found.empty(); ++leniency) {
    const auto matches = [&](const std::string& name) {
      if (leniency == 2) return bare_name(name) == bare && !(has_unit(name) && has_unit(wanted));
      return leniency == 0 ? name == wanted : lowercase(name) == lowercase(wanted);
    };
    for (Index c = 0; c < length(names); ++c) {
      if (matches(names[c])) found.push_back(c);
    }
  }
  return found;
}

std::vector<Index> default_columns(const Header& header, const std::vector<Index>& taken,
                                   std::vector<std::string>& notes) {
  std::vector<Index> columns(header.width);
  std::iota(columns.begin(), columns.end(), 0);
  std::erase_if(columns, [&](Index c) { return std::ranges::count(taken, c) > 0; });
  if (header.names.empty()) return columns;

  const std::vector<std::string> lower = in_lower_case(header.names);
  std::vector<std::string> targets = differentiated_names(header.names);
  // A column that differs from a chosen target only in case is an input.
  for (const Index c : taken) std::erase(targets, lower[c]);
  std::vector<std::string> left_out;
  std::erase_if(columns, [&](Index c) {
    if (c == 0 && (lower[0].empty() || lower[0] == "unnamed: 0")) {
      notes.emplace_back("left out the unnamed first column, as an index");
      return true;
    }
    const bool is_output =
        differentiated(lower[c], lower) || std::ranges::count(targets, lower[c]) > 0;
    if (is_output) left_out.push_back(header.names[c]);
    return is_output;
  });
  if (!left_out.empty()) {
    notes.push_back("left out the target and derivative columns " + list_names(left_out));
  }
  return columns;
}

}  // namespace

std::optional<Index> find_name(const Header& header, const std::string& wanted) {
  const std::vector<Index> found = columns_named(header.names, wanted);
  if (found.size() > 1)
    header.file.fail("more than one column is named ", quote(wanted), "; give its 0-based number");
  return found.empty() ? std::nullopt : std::optional(found[0]);
}

Index find_column(const Header& header, const std::string& wanted) {
  const auto& [file, names, width] = header;
  if (wanted.empty()) file.fail("an empty column name was asked for");
  if (const auto found = find_name(header, wanted)) return *found;
  Index number = 0;
  const char* end = wanted.data() + wanted.size();
  if (const auto parsed = std::from_chars(wanted.data(), end, number);
      parsed.ptr != end || parsed.ec != std::errc{}) {
    file.fail("no column is named ", quote(wanted),
              names.empty() ? "; the file has no header, so give 0-based numbers"
                            : "; the columns are " + list_names(names));
  }
  if (number < 0 || number >= width) {
    file.fail("there is no column ", number, "; the columns are numbered 0 to ", width - 1);
  }
  return number;
}

std::vector<std::string> differentiated_names(const std::vector<std::string>& names) {
  const std::vector<std::string> lower = in_lower_case(names);
  std::vector<std::string> targets;
  for (const std::string& name : lower) {
    const std::optional<std::string> target = differentiated(name, lower);
    if (target && std::ranges::count(targets, *target) == 0) targets.push_back(*target);
  }
  return targets;
}

std::vector<Index> select_columns(const Header& header, const ReadOptions& options,
                                  const std::vector<Index>& taken,
                                  std::vector<std::string>& notes) {
  const std::vector<std::string>& requested =
      options.columns.empty() && !header.names.empty() ? options.names_if_header : options.columns;
  std::vector<Index> columns;
  if (requested.empty()) columns = default_columns(header, taken, notes);
  for (const std::string& wanted : requested) {
    const Index column = find_column(header, wanted);
    if (std::ranges::count(columns, column) > 0)
      header.file.fail("column ", quote(wanted), " is asked for twice");
    if (std::ranges::count(taken, column) > 0)
      header.file.fail("column ", quote(wanted), " cannot be both an input and a target");
    columns.push_back(column);
  }
  if (columns.empty()) header.file.fail("it has no input columns");
  return columns;
}

}  // namespace drff::io

std::vector<drff::Index> drff::match_columns(const std::vector<std::string>& columns,
                                             const std::vector<std::string>& wanted) {
  std::vector<Index> order;
  for (const std::string& name : wanted) {
    const std::vector<Index> found = io::columns_named(columns, name);
    if (found.size() != 1 || std::ranges::count(order, found[0]) > 0) {
      throw InvalidArgument(
          detail::cat(found.size() > 1 ? "more than one column is" : "no column is", " named ",
                      detail::quote(name), "; the columns are ", io::list_names(columns)));
    }
    order.push_back(found[0]);
  }
  return order;
}
