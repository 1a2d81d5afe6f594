// The caller's groups of observations: checked, joined where they share points, and read in
// batches.
#pragma once

#include <cmath>
#include <numbers>
#include <optional>
#include <string>
#include <vector>

#include "backend/backend.hpp"
#include "drff/fit.hpp"

namespace drff::detail {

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

/// Groups with one view of points, or one group of combinations. A site is a row of their values.
struct Design {
  std::vector<Index> groups;
  std::vector<Index> group_rows;  ///< the observations of each at a site
  std::vector<Operator> operators;
  std::vector<Index> series;  ///< (Q)
  bool combines = false;
  Index site_points = 1;  ///< K
  Index dim = 0;
  Index outputs = 0;
  Index sites = 0;  ///< of all ranks, numbered in their order
  Team::Share mine{};

  [[nodiscard]] Index site_rows() const { return length(series); }
  /// A site's numbers: (K, d) points, (Q, R) values and any (Q, K P) combinations.
  [[nodiscard]] Index point_entries() const { return site_points * dim; }
  [[nodiscard]] Index value_entries() const { return site_rows() * outputs; }
  [[nodiscard]] Index mix_width() const { return combines ? site_points * length(operators) : 0; }
  [[nodiscard]] Index site_entries() const {
    return point_entries() + value_entries() + site_rows() * mix_width();
  }
};

/// One site's numbers, on the host. A row of values is all finite or all NaN.
struct Site {
  Site(const Design& design, double* numbers)
      : points(numbers, design.site_points, design.dim),
        values(numbers + design.point_entries(), design.site_rows(), design.outputs),
        combinations(values.data + design.value_entries(), design.site_rows(), design.mix_width()) {
  }

  [[nodiscard]] bool has(Index row) const { return !std::isnan(values(row, 0)); }

  View points;
  View values;
  View combinations;
};

inline bool has_any(const Site& site) {
  for (Index row = 0; row < site.values.rows; ++row) {
    if (site.has(row)) return true;
  }
  return false;
}

/// Sites are ranked in [0, 1) by multiples of the golden ratio, which spreads every range of ranks
/// evenly over a table, however that is sorted. Validation takes the lowest, and tuning the next.
inline double rank_of(Index site) {
  const double turns = static_cast<double>(site + 1) * (std::numbers::phi - 1);
  return turns - std::floor(turns);
}

/// It borrows the observations. With a team, all ranks make it together.
class ObservationReader {
 public:
  /// Throws InvalidArgument for a wrong shape or noise level.
  ObservationReader(const std::vector<Observations>& groups, const FitOptions& options);
  ObservationReader(const ObservationStream& stream, const FitOptions& options);

  /// Calls `visit(number, site)` for each of this rank's sites, which it may change. Throws
  /// InvalidArgument for a number that is not allowed.
  template <class Visit>
  void for_each_site(Algebra& algebra, const Design& design, Visit&& visit) const {
    const Index step = std::max<Index>(kBatchEntries / design.site_entries(), 1);
    Matrix<double> batch(std::min(step, design.mine.count), design.site_entries());
    for (Index first = 0; first < design.mine.count; first += step) {
      const Index count = std::min(step, design.mine.count - first);
      read(algebra, design, first, batch.view().slice_rows(0, count));
      for (Index i = 0; i < count; ++i)
        visit(design.mine.first + first + i, Site(design, &batch(i, 0)));
    }
  }

  /// Whether this rank may keep its observations in memory, with this many outputs.
  [[nodiscard]] bool can_keep(Index output_count) const;

  std::vector<Design> designs;
  std::vector<Series> series;
  Index dim = 0;
  Index outputs = 0;
  Index sites = 0;

 private:
  static constexpr Index kBatchEntries = 1 << 16;

  /// `streamed_rows`, if set, replaces the number of rows of every group.
  void arrange(const std::vector<Observations>& groups, std::optional<Index> streamed_rows,
               const FitOptions& options);
  void add_series(const Observations& group, Index rows, const FitOptions& options, Design& design);
  void read(Algebra& algebra, const Design& design, Index first, View out) const;

  const std::vector<Observations>* groups_ = nullptr;
  const ObservationStream* stream_ = nullptr;
};

}  // namespace drff::detail
