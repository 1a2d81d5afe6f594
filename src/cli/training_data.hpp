#pragma once

#include <string>
#include <vector>

#include "cli/arguments.hpp"
#include "cli/report.hpp"
#include "drff/drff.hpp"

namespace drff::cli {

/// The files of a fit, as groups of observations.
class TrainingData {
 public:
  /// The names are those of the columns to take, unless the arguments name others.
  explicit TrainingData(const Arguments& arguments, std::vector<std::string> inputs = {},
                        std::vector<std::string> targets = {});

  [[nodiscard]] Index dim() const { return dim_; }
  /// This rank's rows. It borrows this object.
  [[nodiscard]] ObservationStream stream();
  /// The views last as long as this object.
  [[nodiscard]] std::vector<Observations> all_rows() { return read(0, files_[0].rows()); }
  /// All the rows, for a `task` that takes one column of values and no derivatives.
  [[nodiscard]] Observations values_only(std::string_view task, Report& report);

  std::vector<std::string> input_names;
  std::vector<std::string> output_names;

 private:
  /// Where a group's values are. The points are the first columns of the first file.
  struct Columns {
    Index file;
    Index first;
    Index count;
  };

  void open_one_table();
  void open_arrays();
  void set_noise(const std::vector<double>& levels);
  /// The views last until the next call.
  std::vector<Observations> read(Index first, Index count);

  const Arguments& arguments_;
  Index dim_ = 0;
  std::vector<TableFile> files_;
  std::vector<Matrix<double>> rows_;  ///< the latest of each file
  std::vector<Observations> groups_;  ///< without their views
  std::vector<Columns> columns_;
  std::optional<Columns> noise_;  ///< of each row of the first group
};

}  // namespace drff::cli
