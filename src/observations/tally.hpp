// Weighted means and ranges that come out the same however the rows are split over ranks.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/arithmetic.hpp"
#include "team/collectives.hpp"

namespace drff::detail {

/// A sum in twice the precision (Knuth's two-sum), so that the order of its terms does not show.
struct LongSum {
  double high = 0;
  double low = 0;

  void add(double term) {
    const double sum = high + term;
    const double part = sum - high;
    low += (high - (sum - part)) + (term - part);
    high = sum;
  }
  void add(const LongSum& other) {
    add(other.high);
    low += other.low;
  }
  [[nodiscard]] double value() const { return high + low; }
};

struct Tally {
  /// Keeps the sum of any number of finite terms finite.
  static constexpr double kShrink = 0x1p-64;

  LongSum weight;
  LongSum total;
  double least = HUGE_VAL;
  double most = -HUGE_VAL;

  void add(double number, double share = 1) {
    weight.add(share);
    total.add(number * kShrink * share);
    widen(number, number);
  }
  void add(const Tally& other) {
    weight.add(other.weight);
    total.add(other.total);
    widen(other.least, other.most);
  }
  void widen(double from, double to) {
    least = std::min(least, from);
    most = std::max(most, to);
  }

  [[nodiscard]] Index count() const { return static_cast<Index>(weight.value()); }
  /// A constant has exactly that mean.
  [[nodiscard]] double mean() const {
    if (weight.value() == 0) return 0;
    return std::clamp(total.value() / weight.value() / kShrink, least, most);
  }
};

inline void merge_ranks(const Team& team, std::vector<Tally>& tallies) {
  const std::vector<std::vector<Tally>> by_rank = gather(team, tallies);
  for (Index k = 0; k < length(tallies); ++k) {
    tallies[k] = {};
    for (const std::vector<Tally>& part : by_rank) tallies[k].add(part[k]);
  }
}

}  // namespace drff::detail
