#include "io/text_preamble.hpp"

#include <algorithm>
#include <span>

#include "base/arithmetic.hpp"
#include "io/text_number.hpp"

namespace drff::io {
namespace {

using detail::length;

bool is_bracketed(std::string_view cell) {
  return cell.size() > 1 && ((cell.front() == '[' && cell.back() == ']') ||
                             (cell.front() == '(' && cell.back() == ')'));
}

bool is_unit_symbol(std::string_view word) {
  constexpr std::string_view kSymbols =
      " m s g A K mol rad Hz N Pa J W V T L l eV bar Ohm S F H C M Wh cal sec ";
  constexpr std::string_view kWords =
      " deg degree degrees degC degF radian radians min h hr d yr ft in inch mi kt kts lb lbf psi "
      "atm rpm Ma Ang Angstrom bohr Bohr"
      " Hartree Ha Ry au dB ppm Nm percent count counts seconds meters metres kelvin none unitless "
      "dimensionless ";
  const auto is_in = [](std::string_view list, std::string_view part) {
    return list.find(detail::cat(' ', part, ' ')) != std::string_view::npos;
  };
  return is_in(kWords, word) || is_in(kSymbols, word) ||
         (std::string_view("fpnumchkMGT").find(word[0]) != std::string_view::npos &&
          is_in(kSymbols, word.substr(1)));
}

/// Its letters, between any signs, digits and symbols beyond ASCII, are all known units.
bool is_unit(std::string_view cell) {
  const auto is_letter = [](char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); };
  if (is_bracketed(cell) || cell == "1") return true;
  if (parse_number(cell)) return false;
  while (!cell.empty()) {
    const std::size_t letters = std::ranges::find_if_not(cell, is_letter) - cell.begin();
    if (letters > 0 && !is_unit_symbol(cell.substr(0, letters))) return false;
    cell.remove_prefix(std::max<std::size_t>(letters, 1));
  }
  return true;
}

/// One word, with or without a unit in brackets.
bool is_one_name(std::string_view cell) {
  const std::size_t gap = cell.find_first_of(" \t;|");
  return gap == std::string_view::npos || is_bracketed(cell.substr(gap + 1));
}

/// COMSOL sets names that have spaces in them apart by more.
Names split_at_wide_gaps(std::string_view text) {
  Names names;
  for (std::size_t at = 0; (at = text.find_first_not_of(" \t", at)) != std::string_view::npos;) {
    const std::size_t end =
        std::min({text.find("  ", at), text.find('\t', at), text.find_last_not_of(" \t") + 1});
    names.emplace_back(text.substr(at, end - at));
    at = end;
  }
  return names;
}

/// In quotes, or between commas or spaces.
void add_variables(std::string_view text, Names& names) {
  for (std::size_t at = 0; (at = text.find_first_not_of(" \t,", at)) < text.size();) {
    const bool is_quoted = text[at] == '"';
    at += is_quoted ? 1 : 0;
    const std::size_t end =
        std::min(text.find_first_of(is_quoted ? "\"" : " \t,", at), text.size());
    names.emplace_back(text.substr(at, end - at));
    at = end + 1;
  }
}

}  // namespace

bool is_word(std::string_view cell) {
  return !cell.empty() && !parse_number(cell) && !is_missing_value(cell);
}

Index count_numbers(const Record& row) {
  return std::ranges::count_if(
      row.cells, [](std::string_view cell) { return parse_number(cell).has_value(); });
}

Index count_words(const Record& row) {
  return std::ranges::count_if(row.cells, is_word);
}

Names names_in(const Record& row, char delimiter, Index width) {
  Names names;
  for (const std::string_view cell : std::span(row.cells).first(row.width())) {
    if (delimiter == kSpaces && row.width() > width && !names.empty() && is_bracketed(cell)) {
      names.back() += detail::cat(' ', cell);
      continue;
    }
    std::string& name = names.emplace_back(cell);
    for (std::size_t at = 0; (at = name.find("\"\"", at)) != std::string::npos; ++at)
      name.erase(at, 1);
  }
  return names;
}

bool is_row_of_units(const Record& row) {
  const Index units = std::ranges::count_if(row.cells, is_unit);
  const Index ones = std::ranges::count(row.cells, "1");
  const auto has_sign = [](std::string_view cell) {
    return is_word(cell) && is_unit(cell) && cell != "-";
  };
  return 3 * units >= 2 * length(row.cells) && count_numbers(row) == ones &&
         (ones == 0 ? count_words(row) > 0 : std::ranges::any_of(row.cells, has_sign));
}

Names names_in_comments(const std::vector<std::string_view>& comments, char delimiter,
                        Index width) {
  Record row;
  const auto names_of = [&](std::string_view comment) {
    if (!RecordReader(comment, {delimiter}).next(row)) return Names();
    Names names = names_in(row, delimiter, width);
    // A header that was typed by hand often has commas, whatever is between the cells.
    if (Record listed; delimiter != ',' && RecordReader(comment, {','}).next(listed) &&
                       listed.width() == width && std::ranges::all_of(listed.cells, is_one_name)) {
      row = std::move(listed);
      names = names_in(row, ',', width);
    }
    if (length(names) != width && delimiter == kSpaces) names = split_at_wide_gaps(comment);
    return length(names) == width &&
                   std::ranges::none_of(names,
                                        [](auto& name) { return parse_number(name).has_value(); })
               ? names
               : Names();
  };
  const Names above = comments.size() > 1 ? names_of(comments[comments.size() - 2]) : Names();
  const Names last = comments.empty() ? Names() : names_of(comments.back());
  // Letters such as m and T are units only under something that is no sentence or `key: value`.
  const bool is_prose = std::ranges::any_of(
      above, [](auto& name) { return name.ends_with(':') || name.ends_with('.'); });
  return !above.empty() && is_row_of_units(row) && !is_prose ? above : last;
}

std::optional<TecplotHeader> read_tecplot_header(const InputFile& file, std::string_view text) {
  TecplotHeader header;
  bool lists_variables = false;
  bool is_tecplot = false;
  for (; header.bytes < length(text); ++header.lines) {
    const std::string_view rest = text.substr(header.bytes);
    const std::string_view line = rest.substr(0, rest.find_first_of("\r\n"));
    const std::size_t start = line.find_first_not_of(" \t");
    const std::string lower = detail::lowercase(line.substr(std::min(start, line.size())));
    if (!lower.empty() && lower[0] != '#') {
      if (!is_tecplot_line(line)) break;
      const std::size_t equals = line.find('=');
      const bool starts_list = lower.starts_with("variables") && equals != std::string_view::npos;
      lists_variables = starts_list || (lists_variables && lower[0] == '"');
      if (lists_variables) add_variables(line.substr(starts_list ? equals + 1 : 0), header.names);
      is_tecplot = is_tecplot || starts_list;
      if (is_tecplot && is_other_tecplot_packing(line))
        file.fail("line ", header.lines + 1,
                  ": only Tecplot's ordered zones in POINT format are tables; export the data in "
                  "that form");
    }
    header.bytes += std::min(length(line) + (rest.substr(line.size()).starts_with("\r\n") ? 2 : 1),
                             length(rest));
  }
  return is_tecplot && !header.names.empty() ? std::optional(header) : std::nullopt;
}

}  // namespace drff::io
