// Which entries of some functionals belong to which rows and points, sorted once for every later
// call. Each sum then has a fixed order, whatever that of the caller's entries.
//
// A segment is the entries of one row that act on one output: number r R + o. A site is an output
// at a point.
#pragma once

#include <algorithm>
#include <ranges>
#include <vector>

#include "base/arithmetic.hpp"
#include "base/host_device.hpp"
#include "drff/functionals.hpp"

namespace drff::detail {

/// Null stands for 0, 1, 2, ..., which most lists of a differential equation are.
struct IndexList {
  const Index* numbers = nullptr;

  DRFF_HOST_DEVICE Index operator[](Index k) const { return numbers == nullptr ? k : numbers[k]; }

  /// Of a rising list: the first k in [first, end) whose number is at least `least`, or `end`.
  [[nodiscard]] DRFF_HOST_DEVICE Index find(Index first, Index end, Index least) const {
    while (first < end) {
      const Index middle = first + (end - first) / 2;
      if ((*this)[middle] < least) {
        first = middle + 1;
      } else {
        end = middle;
      }
    }
    return first;
  }
};

/// The entries in one order. Group g has places starts[g] to starts[g + 1] - 1.
struct EntryOrder {
  IndexList starts;
  IndexList entries;  ///< the caller's number of the entry in each place
  IndexList sources;  ///< what it reads; they rise within a row or a site
};

/// A pattern's lists, in host or in device memory.
struct PatternArrays {
  EntryOrder by_row;   ///< in segments, and from sites
  EntryOrder by_site;  ///< from rows
  IndexList site_points;
  IndexList slots;  ///< of each place in by_row: see EntryBatch
  IndexList slot_points;
};

/// Places in by_row, and the segments that they and the empty ones among them make. The first
/// segment may have begun earlier, and the last may go on.
struct EntryRun {
  Index first_segment = 0;
  Index end_segment = 0;
  Index first_place = 0;
  Index end_place = 0;

  [[nodiscard]] DRFF_HOST_DEVICE Index segments() const { return end_segment - first_segment; }
  [[nodiscard]] DRFF_HOST_DEVICE Index places() const { return end_place - first_place; }
};

/// Entries whose points share a table of cosines and sines, with a slot for each distinct point. A
/// batch ends where no later entry needs its points, as between two frames, or when it is full.
struct EntryBatch {
  EntryRun run;
  Index first_slot = 0;
  Index end_slot = 0;

  [[nodiscard]] Index slots() const { return end_slot - first_slot; }
};

/// Calls `visit(part)` for consecutive parts of `whole`, each within both limits.
template <class Visit>
void for_each_part(IndexList starts, const EntryRun& whole, Index most_segments, Index most_places,
                   Visit&& visit) {
  EntryRun part{whole.first_segment, 0, whole.first_place, 0};
  while (part.first_segment < whole.end_segment) {
    part.end_segment = std::min(part.first_segment + most_segments, whole.end_segment);
    const Index end = std::min(starts[part.end_segment], whole.end_place);
    part.end_place = std::min(end, part.first_place + most_places);
    const bool is_cut = part.end_place < end;
    if (is_cut)
      part.end_segment = starts.find(part.first_segment, part.end_segment, part.end_place);
    visit(part);
    const bool goes_on = is_cut && starts[part.end_segment] > part.end_place;
    part = {part.end_segment - (goes_on ? 1 : 0), 0, part.end_place, 0};
  }
}

class EntryPattern {
 public:
  /// The indices are in host memory. Throws InvalidArgument, naming an entry that is out of range.
  EntryPattern(Index entry_count, const EntryIndices& indices);

  /// Throws unless the entries suit this many points.
  void check_points(std::string_view name, Index points) const;

  /// `place(list)` gives the address of a std::vector's numbers, or null for an empty one.
  template <class Place>
  PatternArrays arrays(Place&& place) const {
    const auto order = [&](const Order& lists) {
      return EntryOrder{{place(lists.starts)}, {place(lists.entries)}, {place(lists.sources)}};
    };
    return {order(by_row_),
            order(by_site_),
            {place(site_points_)},
            {place(slots_)},
            {place(slot_points_)}};
  }
  [[nodiscard]] PatternArrays on_host() const {
    return arrays([](const List& list) { return list.empty() ? nullptr : list.data(); });
  }

  /// The numbers of the batches that have any of these rows.
  [[nodiscard]] auto batches_of(Index first_row, Index end_row) const {
    const auto from = std::ranges::partition_point(batches_, [&](const EntryBatch& batch) {
      return batch.run.end_segment <= first_row * outputs;
    });
    const auto to = std::ranges::partition_point(batches_, [&](const EntryBatch& batch) {
      return batch.run.first_segment < end_row * outputs;
    });
    return std::pair<Index, Index>(from - batches_.begin(), to - batches_.begin());
  }

  /// What these rows have of one of those.
  [[nodiscard]] EntryBatch batch(Index number, Index first_row, Index end_row) const {
    const IndexList starts = on_host().by_row.starts;
    EntryBatch part = batches_[number];
    EntryRun& run = part.run;
    run.first_segment = std::max(run.first_segment, first_row * outputs);
    run.end_segment = std::min(run.end_segment, end_row * outputs);
    run.first_place = std::max(run.first_place, starts[run.first_segment]);
    run.end_place = std::min(run.end_place, starts[run.end_segment]);
    return shares_points() ? part : EntryBatch{run, run.first_place, run.end_place};
  }

  [[nodiscard]] bool shares_points() const { return !slots_.empty(); }
  [[nodiscard]] bool has_one_entry_each() const { return by_row_.starts.empty(); }
  /// Sites are numbered by output, and then by point.
  [[nodiscard]] Index first_site_of(Index output) const { return output_sites_[output]; }
  /// The first row and the end of the rows, among which are all that have one of these sites.
  [[nodiscard]] std::pair<Index, Index> rows_of_sites(Index first, Index end) const;

  Index entries;
  Index rows = 0;
  Index outputs = 1;
  Index first_index;
  bool has_output_index;
  Index longest_segment = 0;
  Index most_slots = 0;  ///< of a batch

 private:
  using List = std::vector<Index>;
  struct Order {
    List starts;
    List entries;
    List sources;
  };

  List number_sites(const List& points, const List& output_of, List& order);
  void form_batches(const List& points);

  Order by_row_;
  Order by_site_;
  List site_points_;
  List output_sites_;
  std::vector<std::pair<Index, Index>> row_spans_;  ///< of each kSitesInASpan
  List slots_;
  List slot_points_;
  std::vector<EntryBatch> batches_;
  Index points_ = 0;                 ///< up to the largest index
  std::optional<Index> last_point_;  ///< an entry with that index, if there is a point_index
};

}  // namespace drff::detail
