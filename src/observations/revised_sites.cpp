// The reader's sites as a fit sees them: of some outputs, sampled, and revised.
#include <algorithm>

#include "observations/reader.hpp"

namespace drff::detail {
namespace {

void drop(const Site& site, Index row) {
  std::fill_n(&site.values(row, 0), site.values.cols, std::nan(""));
}

void pick_outputs(const Design& source, const double* from, const std::vector<Index>& picked,
                  double* to) {
  to = std::copy_n(from, source.point_entries(), to);
  const double* values = from + source.point_entries();
  for (Index row = 0; row < source.site_rows(); ++row, values += source.outputs) {
    for (const Index r : picked) *to++ = values[r];
  }
  std::copy(values, from + source.site_entries(), to);
}

}  // namespace

void ObservationReader::revise(const Design& design, Index number, const Site& site) const {
  const auto& [fold_rule, dropped, factors, drops_zeros] = revision;
  for (Index row = 0; row < design.site_rows() && !(factors.empty() && drops_zeros.empty());
       ++row) {
    const Index s = design.series[row];
    const std::span values(&site.values(row, 0), design.outputs);
    if (!drops_zeros.empty() && drops_zeros[s] && std::ranges::count(values, 0.0) == design.outputs)
      drop(site, row);
    for (double& value : values) value *= factors.empty() ? 1 : factors[s];
  }
  for (auto at = std::ranges::lower_bound(dropped, Entry{design.number, number});
       at != dropped.end() && at->design == design.number && at->site == number; ++at) {
    for (Index row = 0; row < design.site_rows(); ++row) {
      if (at->row == row || at->row == Entry::kWholeSite) drop(site, row);
    }
  }
}

void ObservationReader::for_each_site(Algebra& algebra, const Design& design,
                                      const std::function<void(Index, const Site&)>& visit) const {
  Design source = design;
  source.outputs = source_outputs_;
  const Index width = source.site_entries();
  const KeptSites* kept = kept_ ? &(*kept_)[design.number] : nullptr;
  const Index total = kept != nullptr ? length(kept->numbers) : design.mine.count;
  const Index step = std::max<Index>(kBatchEntries / width, 1);
  Matrix<double> batch(std::min(step, total), width);
  Vector narrowed(design.site_entries());
  for (Index first = 0; first < total; first += step) {
    const Index count = std::min(step, total - first);
    if (kept != nullptr) {
      std::copy_n(&kept->entries[first * width], count * width, batch.data());
    } else {
      read(algebra, source, first, batch.view().slice_rows(0, count));
    }
    for (Index i = 0; i < count; ++i) {
      if (!picked_.empty()) pick_outputs(source, &batch(i, 0), picked_, narrowed.data());
      const Site site(design, picked_.empty() ? &batch(i, 0) : narrowed.data());
      const Index number =
          kept != nullptr ? kept->numbers[first + i] : design.mine.first + first + i;
      revise(design, number, site);
      visit(number, site);
    }
  }
}

double ObservationReader::rank(Index number, const Site& site, double held_end) const {
  if (!revision.fold_rule.are_many || held_end == 0) return rank_of(number);
  const double of_fold = rank_of(revision.fold_rule.of(number, site.points));
  return of_fold < held_end ? of_fold : held_end + (1 - held_end) * rank_of(number);
}

ObservationReader ObservationReader::of_outputs(const std::vector<Index>& chosen) const {
  ObservationReader part = *this;
  part.picked_.clear();
  for (const Index r : chosen) part.picked_.push_back(picked_.empty() ? r : picked_[r]);
  part.outputs = length(chosen);
  for (Design& design : part.designs) design.outputs = part.outputs;
  return part;
}

ObservationReader ObservationReader::sample(Algebra& algebra, double share) const {
  std::vector<KeptSites> kept(designs.size());
  for (const Design& design : designs) {
    const double end =
        std::max(share, static_cast<double>(kLeastSampled) / static_cast<double>(design.sites));
    for_each_site(algebra, design, [&](Index number, const Site& site) {
      if (rank_of(number) >= end || !has_any(site)) return;
      auto& [numbers, entries] = kept[design.number];
      numbers.push_back(number);
      entries.insert(entries.end(), site.points.data, site.points.data + design.site_entries());
    });
  }
  ObservationReader part = *this;
  part.kept_ = std::make_shared<const std::vector<KeptSites>>(std::move(kept));
  part.source_outputs_ = outputs;
  part.picked_.clear();
  part.revision = {revision.fold_rule};
  return part;
}

ObservationReader ObservationReader::without(const std::vector<Entry>& entries) const {
  ObservationReader rest = *this;
  rest.revision.dropped.insert(rest.revision.dropped.end(), entries.begin(), entries.end());
  std::ranges::sort(rest.revision.dropped);
  return rest;
}

}  // namespace drff::detail
