#include "screening/inliers.hpp"

#include <algorithm>
#include <cmath>

namespace drff::detail {

InlierRange::InlierRange(const Pilot& pilot)
    : data_(pilot.observed.data), outputs_(length(data_.mean)) {
  constexpr double kQuartiles = 2.7;  // normal numbers are beyond that once in 500 times
  if (!pilot.model.exact) return;
  const Sites& sites = pilot.model.exact->sites;
  std::map<Index, Vector> columns;
  for (Index k = 0; k < length(sites.values); ++k)
    columns[sites.series[k / outputs_] * outputs_ + k % outputs_].push_back(sites.values[k] /
                                                                            data_.scale);
  for (auto& [k, numbers] : columns) {
    std::ranges::sort(numbers);
    const double median = numbers[numbers.size() / 2];
    for (double& number : numbers) number = std::abs(number - median);
    std::ranges::sort(numbers);
    ranges_[k] = {median, kQuartiles * numbers[numbers.size() * 3 / 4] + 1e-3 * numbers.back()};
  }
}

bool InlierRange::excludes(const Site& site) const {
  data_.standardise(site);
  for (Index k = 0; k < site.values.rows * outputs_; ++k) {
    const auto range = ranges_.find(site.layout.series[k / outputs_] * outputs_ + k % outputs_);
    if (range != ranges_.end() &&
        std::abs(site.values.data[k] - range->second.first) > range->second.second)
      return true;
  }
  return false;
}

bool InlierRange::is_exceeded_by(const StandardisedResidual& one) const {
  const auto range = ranges_.find(one.series * outputs_ + one.output);
  return range != ranges_.end() && 2 * std::abs(one.error) > data_.scale * range->second.second;
}

}  // namespace drff::detail
