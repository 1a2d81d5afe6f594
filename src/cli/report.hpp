// What the tool tells its user, apart from results.
#pragma once

#include <memory>
#include <ostream>
#include <string>
#include <variant>
#include <vector>

#include "cli/arguments.hpp"
#include "drff/view.hpp"

namespace drff::cli {

/// Named facts in order, shown as aligned lines or as one JSON object.
class Report {
 public:
  struct Entry;
  using Nested = std::shared_ptr<const Report>;
  /// Reports with the same keys, which text shows as a table.
  struct Rows {
    std::vector<Report> rows;
  };
  using Value = std::variant<std::monostate, bool, Nested, std::string, Index, std::uint64_t,
                             double, std::vector<Index>, std::vector<double>,
                             std::vector<std::string>, std::vector<Report>, Rows>;

  /// A whole number that may not fit an Index.
  static Value whole(double number);
  /// As the value of a fact in another report.
  Nested nested() &&;

  void add(std::string key, Value value);
  /// Goes to standard error at once, and into the JSON's "warnings".
  void warn(const std::string& message);

  /// Facts with these keys are left out of brief text.
  void mark_as_details(std::initializer_list<std::string_view> keys);
  /// For numbers that are only estimates.
  void round_brief_text() { digits_ = 3; }

  void print(std::ostream& out, const Arguments& arguments) const;

  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }

 private:
  static constexpr int kAllDigits = 6;

  int digits_ = kAllDigits;
  std::vector<Entry> entries_;
  std::vector<std::string> warnings_;
  std::vector<std::string> details_{"command", "ranks"};
};

struct Report::Entry {
  std::string key;
  Value value;
};

}  // namespace drff::cli
