// Opens the files that the arguments name, and tells the user what was assumed about them.
#pragma once

#include <string>
#include <vector>

#include "cli/arguments.hpp"
#include "drff/io.hpp"

namespace drff::cli {

/// X and the files that follow it. `names` are the input columns if a file has a header and
/// --columns is not given.
TableFile open_all_points(const Arguments& arguments, const std::vector<std::string>& names = {});
/// The rows that --row-range names.
TableFile in_row_range(const TableFile& table, const Arguments& arguments);
inline TableFile open_points(const Arguments& arguments,
                             const std::vector<std::string>& names = {}) {
  return in_row_range(open_all_points(arguments, names), arguments);
}
/// Y, with its columns in the order of X's if they have the same names.
TableFile open_matching_points(const std::string& path, const Arguments& arguments,
                               const TableFile& x);
/// Every column, with NaN for a missing entry.
TableFile open_with_gaps(const std::vector<std::string>& paths, const Arguments& arguments,
                         Index rows);
/// The same rows as open_points, with the columns of --target or else of `targets`.
ObservationFile open_targets(const Arguments& arguments, const std::vector<std::string>& names,
                             const std::vector<std::string>& targets = {});

void print_notes(const std::string& path, const std::vector<std::string>& notes);

inline Matrix<double> read_all(const TableFile& file) {
  return file.read(0, file.rows());
}

/// Whether --noise is given, and is not numbers.
bool has_noise_column(const Arguments& arguments);

}  // namespace drff::cli
