// The files that tests/release/record wrote.
#pragma once

#include <cmath>
#include <iterator>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "support/files.hpp"
#include "support/reference.hpp"

namespace drff::test {

inline std::string recorded(const std::string& name) {
  return fixture("release_0.1.0/" + name);
}

inline std::vector<std::string> words_of(const std::string& text) {
  std::istringstream words(text);
  return {std::istream_iterator<std::string>(words), {}};
}

/// The first word of each line, and the rest of it.
inline std::vector<std::pair<std::string, std::string>> recorded_lines(const std::string& name) {
  std::vector<std::pair<std::string, std::string>> lines;
  std::ifstream file(recorded(name));
  for (std::string first, rest; file >> first && std::getline(file, rest);) {
    lines.emplace_back(first, rest);
  }
  EXPECT_FALSE(lines.empty()) << name;
  return lines;
}

/// Within `tolerance` times the largest recorded entry, or 1.
inline testing::AssertionResult is_as_recorded(const Matrix<double>& actual,
                                               const std::string& name, double tolerance) {
  const Matrix<double> expected = read_table(recorded(name), {.decimal = '.'}).values;
  if (actual.rows() != expected.rows() || actual.cols() != expected.cols())
    return testing::AssertionFailure() << name << " has another shape";
  double size = 1;
  for (Index k = 0; k < expected.size(); ++k) size = std::max(size, std::abs(expected.data()[k]));
  const double error = largest_difference(actual, expected);
  if (error <= tolerance * size) return testing::AssertionSuccess();
  return testing::AssertionFailure() << name << " is off by " << error;
}

}  // namespace drff::test
