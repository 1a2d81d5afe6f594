#pragma once

#include <cstring>

#include "drff/drff.hpp"
#include "support/files.hpp"

namespace drff::test {

/// A .npy file of f64 with any number of axes, or a CSV file, as a matrix of `cols` columns.
inline Matrix<double> read_result(const std::string& path, Index cols) {
  if (path.ends_with(".csv")) {
    const Matrix<double> lines = read_table(path, {.header = false}).values;
    return Matrix<double>::copy_of(MatrixView(lines.data(), lines.size() / cols, cols));
  }
  constexpr std::size_t kHeader = 128;
  const std::string bytes = read_file(path).substr(kHeader);
  Matrix<double> values(static_cast<Index>(bytes.size() / sizeof(double)) / cols, cols);
  std::copy_n(bytes.data(), values.size() * sizeof(double), reinterpret_cast<char*>(values.data()));
  return values;
}

/// Hands out rows of groups that all have one number of sites. It borrows them.
inline ObservationStream stream_over(const std::vector<Observations>& groups, Index memory_bytes) {
  const Index sites = groups[0].values.rows;
  const auto read = [&groups, sites](Index first, Index count) {
    std::vector<Observations> parts = groups;
    for (Observations& part : parts) {
      for (InputView* view : {&part.points, &part.values, &part.combinations, &part.row_noise})
        *view = view->slice_rows(first * (view->rows / sites), count * (view->rows / sites));
    }
    return parts;
  };
  return {sites, read, memory_bytes};
}

}  // namespace drff::test
