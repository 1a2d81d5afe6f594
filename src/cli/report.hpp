// What the tool tells its user, apart from results.
#pragma once

#include <memory>
#include <ostream>
#include <string>
#include <variant>
#include <vector>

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

  void print(std::ostream& out, bool json) const;

  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }

 private:
  std::vector<Entry> entries_;
  std::vector<std::string> warnings_;
};

struct Report::Entry {
  std::string key;
  Value value;
};

}  // namespace drff::cli
