#pragma once

#include <string>
#include <vector>

#include "cli/arguments.hpp"
#include "cli/report.hpp"
#include "drff/drff.hpp"

namespace drff::cli {

/// The files' contents, and groups that point into them.
class TrainingData {
 public:
  explicit TrainingData(const Arguments& arguments);

  /// For a `task` that takes one column of values and no derivatives.
  [[nodiscard]] const Observations& values_only(std::string_view task, Report& report) const;

  std::vector<Observations> groups;
  std::vector<std::string> input_names;
  std::vector<std::string> output_names;

 private:
  void read_one_table(const Arguments& arguments);
  void read_arrays(const Arguments& arguments);
  void set_noise(const std::vector<double>& levels);

  ObservationTable table_;
  Table x_;
  Table values_;
  Table gradients_;
};

}  // namespace drff::cli
