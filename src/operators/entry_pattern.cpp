#include "operators/entry_pattern.hpp"

#include <numeric>

#include "base/host_memory.hpp"
#include "base/require.hpp"
#include "drff/limits.hpp"

namespace drff::detail {
namespace {

using List = std::vector<Index>;

constexpr Index kSitesInASpan = 256;
/// A batch with fewer points would not repay a task.
constexpr Index kLeastSlots = 64;
/// A batch with this many ends with its segment, and at twice as many within it. The table of a few
/// hundred frequencies then still fits the last cache.
constexpr Index kFullSlots = 4096;

List counting(Index count) {
  List numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

/// One of the caller's indices, from 0.
struct ReadIndex {
  List numbers;
  Index count;  ///< of rows, points or outputs
};

// Sorting takes memory for each number below the largest index, so a wild one is refused first.
void require_room(std::string_view cause, double count) {
  constexpr double kSurelyFits = 1 << 24;
  if (count < kSurelyFits || 8 * count < static_cast<double>(available_host_bytes())) return;
  throw InvalidArgument(cat(cause, ", which is more than this machine has the memory for"));
}

ReadIndex read_index(std::string_view name, const std::optional<IndexView>& given, Index entries,
                     Index first, std::optional<Index> count = {}, std::string_view noun = "") {
  if (count && *count < 0) throw InvalidArgument(cat("there cannot be ", *count, ' ', noun, 's'));
  ReadIndex index{counting(entries), count.value_or(0)};
  if (given && given->count != entries) {
    throw InvalidArgument(cat(name, " has ", counted(given->count, "number"),
                              ", but the coefficients have ", entries,
                              entries == 1 ? " entry" : " entries"));
  }
  if (given && given->data == nullptr && entries > 0)
    throw InvalidArgument(cat(name, " is a null pointer"));
  const auto number_of = [&](Index e) { return given ? (*given)[e] : first + e; };
  const auto named = [&](Index e) {
    return cat(name, " of entry ", first + e, " is ", number_of(e));
  };
  Index largest = 0;
  for (Index e = 0; e < entries; ++e) {
    if (number_of(e) < first)
      throw InvalidArgument(cat(named(e), ", but indices start at ", first));
    index.numbers[e] = number_of(e) - first;
    if (count && index.numbers[e] >= *count)
      throw InvalidArgument(cat(named(e), ", out of range for ", counted(*count, noun)));
    if (index.numbers[e] > index.numbers[largest]) largest = e;
  }
  if (count || entries == 0) return index;
  require_room(named(largest), static_cast<double>(index.numbers[largest]));
  index.count = index.numbers[largest] + 1;
  return index;
}

/// A stable counting sort of the entries in `order`. Returns where each key starts, and the end.
List sort_by(const List& key_of, Index keys, List& order) {
  List starts(keys + 2);
  for (const Index key : key_of) ++starts[key + 2];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  List sorted(order.size());
  for (const Index entry : order) sorted[starts[key_of[entry] + 1]++] = entry;
  order = std::move(sorted);
  starts.pop_back();
  return starts;
}

List picked(const List& numbers, const List& order) {
  List found(order.size());
  std::ranges::transform(order, found.begin(), [&](Index entry) { return numbers[entry]; });
  return found;
}

void drop_if_counting(List& list) {
  for (Index k = 0; k < length(list); ++k) {
    if (list[k] != k) return;
  }
  list = List();
}

}  // namespace

EntryPattern::EntryPattern(Index entry_count, const EntryIndices& indices)
    : entries(entry_count),
      first_index(indices.first_index),
      has_output_index(indices.output_index.has_value()) {
  require_between("first_index", first_index, 0, 1);
  if (indices.outputs && !has_output_index)
    throw InvalidArgument("a number of outputs needs an output_index");
  const ReadIndex row =
      read_index("row_index", indices.row_index, entries, first_index, indices.rows, "row");
  const ReadIndex point = read_index("point_index", indices.point_index, entries, first_index);
  const ReadIndex output = has_output_index
                               ? read_index("output_index", indices.output_index, entries,
                                            first_index, indices.outputs, "output")
                               : ReadIndex{List(entries), 1};
  rows = row.count;
  points_ = point.count;
  outputs = indices.outputs.value_or(std::max<Index>(output.count, 1));
  require_between("the number of outputs", outputs, 1, limits::kMaxOutputs);
  require_room(cat("there are ", counted(rows, "row"), " for ", counted(outputs, "output")),
               static_cast<double>(rows) * static_cast<double>(outputs));
  if (indices.point_index)
    last_point_ = std::ranges::max_element(point.numbers) - point.numbers.begin();

  List order = counting(entries);
  const List site_of = number_sites(point.numbers, output.numbers, order);
  List segment_of(entries);
  for (Index e = 0; e < entries; ++e) segment_of[e] = row.numbers[e] * outputs + output.numbers[e];
  by_row_.starts = sort_by(segment_of, rows * outputs, order);
  by_row_.entries = order;
  by_row_.sources = picked(site_of, order);
  form_batches(picked(point.numbers, order));
  by_site_.starts = sort_by(site_of, length(site_points_), order);
  by_site_.sources = picked(row.numbers, order);
  by_site_.entries = std::move(order);

  row_spans_.assign(ceil_div(length(site_points_), kSitesInASpan), {rows, 0});
  for (Index e = 0; e < entries; ++e) {
    auto& [first, end] = row_spans_[site_of[e] / kSitesInASpan];
    first = std::min(first, row.numbers[e]);
    end = std::max(end, row.numbers[e] + 1);
  }
  for (List* list : {&by_row_.starts, &by_row_.entries, &by_row_.sources, &by_site_.starts,
                     &by_site_.entries, &by_site_.sources, &site_points_, &slots_, &slot_points_})
    drop_if_counting(*list);
}

/// Returns the site of each entry, and sorts `order` by it.
List EntryPattern::number_sites(const List& points, const List& output_of, List& order) {
  sort_by(points, points_, order);
  const List starts = sort_by(output_of, outputs, order);
  List site_of(entries);
  for (Index output = 0; output < outputs; ++output) {
    output_sites_.push_back(length(site_points_));
    for (Index k = starts[output]; k < starts[output + 1]; ++k) {
      const Index point = points[order[k]];
      if (k == starts[output] || point != site_points_.back()) site_points_.push_back(point);
      site_of[order[k]] = length(site_points_) - 1;
    }
  }
  output_sites_.push_back(length(site_points_));
  return site_of;
}

/// `points` has the point of each place.
void EntryPattern::form_batches(const List& points) {
  const List& starts = by_row_.starts;
  List last_place(points_);
  for (Index place = 0; place < entries; ++place) last_place[points[place]] = place;
  List slot_of(points_, -1);
  slots_.resize(entries);
  EntryBatch open;
  Index needed_until = -1;  // the last place with a point of the open batch
  const auto close = [&](Index segment, Index place) {
    open.run.end_segment = segment + (place > starts[segment] ? 1 : 0);
    open.run.end_place = place;
    most_slots = std::max(most_slots, open.slots());
    batches_.push_back(open);
    open = {{segment, 0, place, 0}, open.end_slot, open.end_slot};
    needed_until = -1;
  };
  for (Index segment = 0; segment < rows * outputs; ++segment) {
    const Index first = starts[segment];
    longest_segment = std::max(longest_segment, starts[segment + 1] - first);
    if (open.slots() >= (needed_until < first ? kLeastSlots : kFullSlots)) close(segment, first);
    for (Index place = first; place < starts[segment + 1]; ++place) {
      if (open.slots() == 2 * kFullSlots) close(segment, place);
      const Index point = points[place];
      if (slot_of[point] < open.first_slot) {
        slot_of[point] = open.end_slot++;
        slot_points_.push_back(point);
        needed_until = std::max(needed_until, last_place[point]);
      }
      slots_[place] = slot_of[point];
    }
  }
  if (rows > 0) close(rows * outputs, entries);
}

void EntryPattern::check_points(std::string_view name, Index points) const {
  if (last_point_ && points < points_) {
    throw InvalidArgument(cat("point_index of entry ", first_index + *last_point_, " is ",
                              first_index + points_ - 1, ", but ", name, " has ",
                              counted(points, "point")));
  }
  if (!last_point_ && points != entries) {
    throw InvalidArgument(cat(name, " has ", counted(points, "point"),
                              ", but without a point_index it must have one for each of the ",
                              entries, " entries"));
  }
}

std::pair<Index, Index> EntryPattern::rows_of_sites(Index first, Index end) const {
  std::pair<Index, Index> found = row_spans_[first / kSitesInASpan];
  for (Index span = first / kSitesInASpan + 1; span < ceil_div(end, kSitesInASpan); ++span) {
    found = {std::min(found.first, row_spans_[span].first),
             std::max(found.second, row_spans_[span].second)};
  }
  return found;
}

}  // namespace drff::detail
