// The caller's groups of observations: checked, joined where they share points, and read in
// batches.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/backend.hpp"
#include "drff/fit.hpp"

namespace drff::solvers {

/// There must be none, or `count`.
void check_names(const std::vector<std::string>& names, Index count, std::string_view noun);

/// Observations with one noise level.
struct Series {
  std::string name;
  std::optional<double> noise;         ///< as given
  std::optional<Operator> op;          ///< empty for combinations
  Index count = 0;                     ///< of observed entries, for each output
  std::vector<double> mean_squares{};  ///< of the standardised values of each output
};

/// Some sites of a source, on the host.
struct SiteBatch {
  Index first;
  Matrix<double> points;        ///< (n K, d)
  Matrix<double> values;        ///< (n Q, R); a row is all finite or all NaN
  Matrix<double> combinations;  ///< (n Q, K P), or empty
};

/// Groups with one view of points, or one group of combinations.
struct Source {
  std::vector<const Observations*> groups;
  std::vector<Index> group_numbers;
  std::vector<Operator> operators;
  std::vector<Index> series;  ///< (Q)
  Index sites = 0;

  [[nodiscard]] bool combines() const { return groups[0]->combinations.rows > 0; }
  [[nodiscard]] Index site_rows() const { return detail::length(series); }
  [[nodiscard]] Index site_points() const { return groups[0]->points.rows / sites; }
  [[nodiscard]] Index batch_sites() const;
  /// Throws InvalidArgument for a number that is not allowed.
  [[nodiscard]] SiteBatch read(detail::Algebra& algebra, Index first, Index outputs) const;
};

struct Sources {
  /// Throws InvalidArgument for a wrong shape or noise level.
  Sources(const std::vector<Observations>& groups, const FitOptions& options);

  std::vector<Source> list;
  std::vector<Series> series;
  Index dim = 0;
  Index outputs = 0;
  Index sites = 0;
};

}  // namespace drff::solvers
