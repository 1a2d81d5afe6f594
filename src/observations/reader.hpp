// The caller's groups of observations: checked, joined where they share points, and read in
// batches.
#pragma once

#include <functional>
#include <optional>

#include "observations/group_source.hpp"
#include "observations/revision.hpp"
#include "observations/warp.hpp"

namespace drff::detail {

/// There must be none, or `count`.
void check_names(const std::vector<std::string>& names, Index count, std::string_view noun);

/// Observations with one noise level.
struct Series {
  std::string name;
  std::optional<double> noise;   ///< as given
  std::optional<Operator> op;    ///< empty for sums
  std::array<Index, 2> shape{};  ///< the Q and P of a sum
  Index count = 0;               ///< of observed entries, for each output
  Vector mean_squares{};         ///< of the standardised values of each output
  /// Each row has a deviation of its own, relative to the noise. Its weight is `unit` over that.
  bool is_weighted = false;
  double unit = 1;
  double least_deviation = 0;
  /// A homogeneous equation, which restricts the prior and is no evidence for it.
  bool is_condition = false;
};

/// Groups with one view of points, or one group of sums. A site is a row of their values.
struct Design : Layout {
  std::vector<Index> groups{};
  std::vector<GroupShape> shapes{};
  Index sites = 0;  ///< of all ranks, numbered in their order
  Team::Share mine{};
  bool is_weighted = false;

  /// About how many numbers a site has.
  [[nodiscard]] Index site_size() const {
    return shapes[0].entries * (shapes[0].names_outputs ? 1 : coupled) *
               (dim() + (is_sum ? site_rows() * operators.size() : 0)) +
           site_rows() * (columns + (is_weighted ? 1 : 0));
  }
};

using VisitSite = std::function<void(const Site&)>;

/// It borrows the observations. With a team, all ranks make it together.
class ObservationReader {
 public:
  /// Throws InvalidArgument for a wrong shape or noise level. Outputs are coupled if a group names
  /// them, or if `least_coupled` is above 1.
  ObservationReader(Context where, const std::vector<Observations>& groups,
                    const FitOptions& options, Index least_coupled = 1);
  ObservationReader(Context where, const ObservationStream& stream, const FitOptions& options);

  [[nodiscard]] Backend& backend() const { return *context.backend(); }

  /// Visits each of this rank's sites, of one design or of all, and may change it. Throws
  /// InvalidArgument for a number that is not allowed.
  void for_each_site(const Design& design, const VisitSite& visit) const;
  void for_each_site(const VisitSite& visit) const;
  /// As rank_of, but a fold has one rank if that is below `held_end`.
  [[nodiscard]] double rank(const Site& site, double held_end) const;

  /// The same observations, of these of its outputs alone. They must have the same weights.
  [[nodiscard]] ObservationReader of_outputs(const std::vector<Index>& chosen) const;
  /// About `share` of each design's sites, and a few at least. They are read now, and kept.
  [[nodiscard]] ObservationReader sample(double share) const;
  /// The same observations in that warp's coordinates, with a revision of their own. Throws
  /// InvalidArgument if they do not suit it.
  [[nodiscard]] ObservationReader warped(const Warp& next) const;
  /// As Statistics::given_box, before any warp. All ranks make this call together.
  [[nodiscard]] Vector box(const Team& team) const;
  /// Its revision also drops these.
  [[nodiscard]] ObservationReader without(const std::vector<Entry>& entries) const;
  /// Whether this rank may keep its observations in the back end's memory, with this many outputs.
  /// They may take half of what a GPU has free.
  [[nodiscard]] bool can_keep(Index output_count) const;

  Context context;
  std::vector<Design> designs;
  std::vector<Series> series;
  Index dim = 0;
  Index outputs = 0;  ///< the columns of the values, of which coupled outputs have one
  Index coupled = 1;
  Index sites = 0;
  bool is_weighted_by_output = false;
  Revision revision;
  Warp warp;  ///< all that has been applied

 private:
  /// `mine` has this rank's shape of each group.
  void arrange(const std::vector<Observations>& groups, const std::vector<GroupShape>& mine,
               const FitOptions& options);
  /// Whether the stream has records. They then number the batches.
  [[nodiscard]] bool has_records() const { return !record_starts_.empty(); }
  void add_series(const Observations& group, const GroupShape& shape, const FitOptions& options,
                  Design& design);
  /// Of these rows, or records. `sources` are those of the last batch.
  [[nodiscard]] Block read(const Design& design, Index first, Index count,
                           std::vector<GroupSource>& sources) const;
  void revise(const Site& site) const;

  const std::vector<Observations>* groups_ = nullptr;
  const ObservationStream* stream_ = nullptr;
  std::shared_ptr<const std::vector<Block>> kept_;  ///< of each design, in place of those two
  /// For each group of a stream of records, the rows before each record and after the last.
  std::vector<std::shared_ptr<std::vector<Index>>> record_starts_;
  std::shared_ptr<const ObservationReader> unwarped_;  ///< or in place of all three
  Warp last_warp_;
  Index source_outputs_ = 0;
  std::vector<Index> picked_;  ///< of those; empty for all
};

}  // namespace drff::detail
