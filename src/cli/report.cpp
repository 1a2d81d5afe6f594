#include "cli/report.hpp"

#include <algorithm>
#include <cmath>
#include <iostream>
#include <nlohmann/json.hpp>

#include "base/text.hpp"

namespace drff::cli {
namespace {

using Json = nlohmann::ordered_json;

Json to_json(const Report& report);

struct AsJson {
  Json operator()(std::monostate /*none*/) const { return nullptr; }
  Json operator()(double number) const {
    return std::isfinite(number) ? Json(number) : Json(detail::cat(number));  // JSON has no inf
  }
  Json operator()(const Report::Nested& report) const { return to_json(*report); }
  Json operator()(const std::vector<Report>& reports) const {
    Json list = Json::array();
    for (const Report& report : reports) list.push_back(to_json(report));
    return list;
  }
  Json operator()(const Report::Rows& table) const { return (*this)(table.rows); }
  template <class Plain>
  Json operator()(const Plain& plain) const {
    return plain;
  }
};

Json to_json(const Report& report) {
  Json object = Json::object();
  for (const auto& [key, value] : report.entries()) object[key] = std::visit(AsJson{}, value);
  return object;
}

/// One line for each fact, each after a line break.
std::string to_text(const Report& report, const std::string& indent, int digits);

/// Empty for a fact that is not worth a line. Nested facts start on the next line.
struct AsText {
  std::string indent;
  int digits;

  std::string operator()(std::monostate /*none*/) const { return {}; }
  std::string operator()(bool yes) const { return yes ? "yes" : "no"; }
  std::string operator()(double number) const { return detail::rounded(number, digits); }
  std::string operator()(const std::vector<Index>& shape) const {
    return detail::cat('(', detail::join(shape), ')');
  }
  std::string operator()(const std::vector<double>& numbers) const {
    std::vector<std::string> items(numbers.size());
    std::transform(numbers.begin(), numbers.end(), items.begin(), *this);
    return detail::join(items);
  }
  std::string operator()(const Report::Rows& table) const;
  std::string operator()(std::vector<std::string> items) const {
    constexpr std::size_t kMostShown = 10;
    if (items.size() > kMostShown) {
      items[kMostShown - 1] = detail::cat("... (", items.size(), " in all)");
      items.resize(kMostShown);
    }
    return detail::join(items);
  }
  std::string operator()(const Report::Nested& report) const {
    return report->entries().empty() ? "none" : to_text(*report, indent, digits);
  }
  std::string operator()(const std::vector<Report>& reports) const {
    std::vector<std::string> items;
    items.reserve(reports.size());
    for (const Report& report : reports) items.push_back(to_text(report, indent, digits));
    return items.empty() ? "none" : detail::join(items, "\n");
  }
  template <class Plain>
  std::string operator()(const Plain& plain) const {
    return detail::cat(plain);
  }
};

/// A column that is empty in every row is left out.
std::string AsText::operator()(const Report::Rows& table) const {
  std::vector<std::string> lines(table.rows.size() + 1, indent);
  for (std::size_t c = 0; c < table.rows.at(0).entries().size(); ++c) {
    std::vector<std::string> cells{table.rows[0].entries()[c].key};
    std::size_t width = 0;
    for (const Report& row : table.rows) {
      width = std::max(width, cells.emplace_back(std::visit(*this, row.entries()[c].value)).size());
    }
    for (std::size_t at = 0; width > 0 && at < lines.size(); ++at) {
      lines[at] +=
          cells[at] + std::string(std::max(width, cells[0].size()) + 2 - cells[at].size(), ' ');
    }
  }
  for (std::string& line : lines) line.erase(line.find_last_not_of(' ') + 1);
  return '\n' + detail::join(lines, "\n");
}

std::string to_text(const Report& report, const std::string& indent, int digits) {
  std::size_t width = 0;
  for (const Report::Entry& entry : report.entries()) width = std::max(width, entry.key.size());
  std::string lines;
  for (const auto& [key, value] : report.entries()) {
    const std::string text = std::visit(AsText{indent + "  ", digits}, value);
    if (text.empty()) continue;
    lines += detail::cat('\n', indent, key,
                         std::string(text[0] == '\n' ? 0 : width + 2 - key.size(), ' '), text);
  }
  return lines;
}

}  // namespace

Report::Value Report::whole(double number) {
  return number < 0x1p63 ? Value(static_cast<Index>(number)) : Value(number);
}

Report::Nested Report::nested() && {
  return std::make_shared<const Report>(std::move(*this));
}

void Report::add(std::string key, Value value) {
  entries_.push_back({std::move(key), std::move(value)});
}

void Report::warn(const std::string& message) {
  std::cerr << "drff: warning: " << message << '\n';
  warnings_.push_back(message);
}

void Report::mark_as_details(std::initializer_list<std::string_view> keys) {
  details_.insert(details_.end(), keys.begin(), keys.end());
}

void Report::print(std::ostream& out, const Arguments& arguments) const {
  if (!arguments.json) {
    const bool is_brief = !arguments.verbose;
    Report shown;
    for (const auto& [key, value] : entries_) {
      if (!is_brief || std::ranges::count(details_, key) == 0) shown.add(key, value);
    }
    out << to_text(shown, "", is_brief ? digits_ : kAllDigits).substr(1) << '\n';
    return;
  }
  Json object = to_json(*this);
  object["warnings"] = warnings_;
  // A path need not be UTF-8.
  out << object.dump(2, ' ', false, Json::error_handler_t::replace) << '\n';
}

}  // namespace drff::cli
