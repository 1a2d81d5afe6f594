// Opens the files that the arguments name, and tells the user what was assumed about them.
#pragma once

#include <string>
#include <vector>

#include "cli/arguments.hpp"
#include "drff/io.hpp"

namespace drff::cli {

/// `names` are the input columns if the file has a header and --columns is not given.
TableFile open_points(const std::string& path, const Arguments& arguments,
                      const std::vector<std::string>& names = {});
/// Y, with its columns in the order of X's if they have the same names.
TableFile open_matching_points(const std::string& path, const Arguments& arguments,
                               const TableFile& x);
/// Every column, with NaN for a missing entry.
TableFile open_with_gaps(const std::string& path, const Arguments& arguments, Index rows);
/// X, with the columns of --target or else of `targets`.
ObservationFile open_targets(const Arguments& arguments, const std::vector<std::string>& names,
                             const std::vector<std::string>& targets = {});

void print_notes(const std::string& path, const std::vector<std::string>& notes);

inline Matrix<double> read_all(const TableFile& file) {
  return file.read(0, file.rows());
}

/// Whether --noise is given, and is not numbers.
bool has_noise_column(const Arguments& arguments);

}  // namespace drff::cli
