// The caller's groups of observations: checked, joined where they share points, and read in
// batches.
#pragma once

#include <cmath>
#include <memory>
#include <numbers>
#include <optional>
#include <string>
#include <vector>

#include "backend/backend.hpp"
#include "drff/fit.hpp"
#include "observations/revision.hpp"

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
  /// Each row has its own noise. It is then scaled so that its noise becomes `noise`.
  bool has_row_noise = false;
  double least_row_noise = 0;
  Index design = 0;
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
  Index number = 0;
  bool has_row_noise = false;

  [[nodiscard]] Index site_rows() const { return length(series); }
  /// A site's numbers: (K, d) points, (Q, R) values, any (Q, K P) combinations and any Q noises.
  [[nodiscard]] Index point_entries() const { return site_points * dim; }
  [[nodiscard]] Index value_entries() const { return site_rows() * outputs; }
  [[nodiscard]] Index mix_width() const { return combines ? site_points * length(operators) : 0; }
  [[nodiscard]] Index site_entries() const {
    return point_entries() + value_entries() +
           site_rows() * (mix_width() + (has_row_noise ? 1 : 0));
  }
};

/// One site's numbers, on the host. A row of values is all finite or all NaN.
struct Site {
  Site(const Design& design, double* numbers)
      : points(numbers, design.site_points, design.dim),
        values(numbers + design.point_entries(), design.site_rows(), design.outputs),
        combinations(values.data + design.value_entries(), design.site_rows(), design.mix_width()),
        noise(design.has_row_noise ? numbers + design.site_entries() - design.site_rows()
                                   : nullptr) {}

  [[nodiscard]] bool has(Index row) const { return !std::isnan(values(row, 0)); }

  View points;
  View values;
  View combinations;
  /// Null, or each row's deviation; once standardised, the factor that the row was scaled by.
  double* noise;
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
  static constexpr Index kLeastSampled = 8;

  /// Throws InvalidArgument for a wrong shape or noise level.
  ObservationReader(const std::vector<Observations>& groups, const FitOptions& options);
  ObservationReader(const ObservationStream& stream, const FitOptions& options);

  /// Calls `visit(number, site)` for each of this rank's sites, which it may change. Throws
  /// InvalidArgument for a number that is not allowed.
  void for_each_site(Algebra& algebra, const Design& design,
                     const std::function<void(Index, const Site&)>& visit) const;

  /// As rank_of, but a fold has one rank if that is below `held_end`. The site is as it was read.
  [[nodiscard]] double rank(Index number, const Site& site, double held_end) const;

  /// The same observations, of these of its outputs alone.
  [[nodiscard]] ObservationReader of_outputs(const std::vector<Index>& chosen) const;
  /// About `share` of each design's sites, and kLeastSampled at least. They are read now, and kept.
  [[nodiscard]] ObservationReader sample(Algebra& algebra, double share) const;
  /// Its revision also drops these.
  [[nodiscard]] ObservationReader without(const std::vector<Entry>& entries) const;

  /// Whether this rank may keep its observations in the back end's memory, with this many outputs.
  /// They may take half of what a GPU has free.
  [[nodiscard]] bool can_keep(Algebra& algebra, Index output_count) const;

  std::vector<Design> designs;
  std::vector<Series> series;
  Index dim = 0;
  Index outputs = 0;
  Index sites = 0;
  Revision revision;

 private:
  static constexpr Index kBatchEntries = 1 << 16;

  struct KeptSites {
    std::vector<Index> numbers;
    Vector entries;
  };

  /// `streamed_rows`, if set, replaces the number of rows of every group.
  void arrange(const std::vector<Observations>& groups, std::optional<Index> streamed_rows,
               const FitOptions& options);
  void add_series(const Observations& group, Index rows, const FitOptions& options, Design& design);
  void read(Algebra& algebra, const Design& design, Index first, View out) const;
  void revise(const Design& design, Index number, const Site& site) const;

  const std::vector<Observations>* groups_ = nullptr;
  const ObservationStream* stream_ = nullptr;
  std::shared_ptr<const std::vector<KeptSites>> kept_;  ///< of each design, in place of those two
  Index source_outputs_ = 0;
  std::vector<Index> picked_;  ///< of those; empty for all
};

}  // namespace drff::detail
