#include "observations/block_builder.hpp"

#include <numeric>

namespace drff::detail {
namespace {

/// Zeros if `numbers` is null.
void append(std::vector<double>& pile, const double* numbers, Index count) {
  pile.resize(pile.size() + count);
  if (numbers != nullptr) std::copy_n(numbers, count, pile.end() - count);
}

}  // namespace

BlockBuilder::BlockBuilder(Algebra& algebra, const Design& design, Index most_entries,
                           VisitBlock emit)
    : algebra_(algebra), design_(design), most_entries_(most_entries), emit_(std::move(emit)) {}

void BlockBuilder::add(const Site& site) {
  observed_.clear();
  for (Index q = 0; q < design_.site_rows(); ++q) {
    if (!site.has(q)) continue;
    if (design_.combines || site.noise == nullptr || site.noise[q] == 1) {
      observed_.push_back(q);
      continue;
    }
    Pile& pile = scaled_[{q}];
    append(pile.points, site.points.data, design_.dim);
    append(pile.values, &site.values(q, 0), design_.outputs);
    append(pile.combinations, &site.noise[q], 1);
    pile.counts = {++pile.sites};
    held_ += design_.dim + design_.outputs + 1;
  }
  if (held_ >= most_entries_) flush();
  if (observed_.empty()) return;
  if (design_.combines) {
    observed_.resize(design_.site_rows());
    std::iota(observed_.begin(), observed_.end(), 0);
  }
  Pile& pile = piles_[observed_];
  append(pile.points, site.points.data, design_.point_entries());
  pile.counts.resize(observed_.size());
  for (Index at = 0; at < length(observed_); ++at) {
    const Index row = observed_[at];
    const bool present = site.has(row);
    pile.counts[at] += present ? 1 : 0;
    append(pile.values, present ? &site.values(row, 0) : nullptr, design_.outputs);
    if (design_.combines)
      append(pile.combinations, present ? &site.combinations(row, 0) : nullptr,
             design_.mix_width());
  }
  ++pile.sites;
  held_ += design_.site_entries();
  if (held_ >= most_entries_) flush();
}

// Applying the symbols to Z'Z costs what a few hundred more rows do. Patterns too rare to repay
// that are taken apart, into one block for each operator.
void BlockBuilder::flush() {
  constexpr Index kRowsForSymbols = 256;
  std::map<Pattern, Pile> singles;
  for (const auto& [pattern, pile] : piles_) {
    if (design_.combines || pile.sites * (length(pattern) - 1) > kRowsForSymbols) {
      emit(pattern, pile);
      continue;
    }
    for (Index k = 0; k < pile.sites * length(pattern); ++k) {
      Pile& single = singles[{pattern[k % length(pattern)]}];
      append(single.points, &pile.points[k / length(pattern) * design_.dim], design_.dim);
      append(single.values, &pile.values[k * design_.outputs], design_.outputs);
      single.counts = {++single.sites};
    }
  }
  piles_.clear();
  held_ = 0;
  for (const auto& [pattern, pile] : singles) emit(pattern, pile);
  for (const auto& [pattern, pile] : std::exchange(scaled_, {})) emit(pattern, pile);
}

void BlockBuilder::emit(const Pattern& pattern, const Pile& pile) const {
  const auto upload = [&](const std::vector<double>& numbers, Index rows) {
    return numbers.empty()
               ? Array{}
               : algebra_.copy_of(ConstView(numbers.data(), rows, length(numbers) / rows));
  };
  std::vector<Operator> operators;
  std::vector<Index> series;
  for (const Index q : pattern) {
    if (!design_.combines) operators.push_back(design_.operators[q]);
    series.push_back(design_.series[q]);
  }
  const Index rows = pile.sites * length(pattern);
  emit_({design_.combines ? design_.operators : operators, series, pile.counts, pile.sites,
         upload(pile.points, pile.sites * design_.site_points), upload(pile.values, rows),
         upload(pile.combinations, rows)});
}

}  // namespace drff::detail
