#include "observations/clusters.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace drff::detail {
namespace {

/// A group's sites, by their points and first values in units of those numbers' deviations.
class SiteCloud {
 public:
  SiteCloud(const Sites& sites, const SiteGroup& group, Index first_row, const Statistics& data)
      : size_(group.sites()) {
    for (Index site = 0; site < size_; ++site)
      inputs_ = std::max(inputs_, group.site(site).points.rows * group.dim());
    const Index outputs = length(data.mean);
    width_ = inputs_ + outputs;
    for (Index site = 0; site < size_; ++site) {
      const View points = group.site(site).points;
      for (Index k = 0; k < inputs_; ++k)
        positions_.push_back(points.data[k % (points.rows * points.cols)] /
                             data.spread[k % points.cols]);
      const Index row = first_row + group.rows_before(site);
      for (Index r = 0; r < outputs; ++r) {
        const double square =
            data.series[sites.series[row]].mean_squares[r] * static_cast<double>(outputs);
        positions_.push_back(square > 0 ? sites.values[row * outputs + r] / std::sqrt(square) : 0);
      }
    }
  }

  /// The squared distance, or any number from `most` up if it is that large. Replicates tell the
  /// noise, so they count as far apart.
  [[nodiscard]] double distance(Index a, Index b, double most) const {
    double square = 0;
    for (Index k = 0; k < width_ && square < most; ++k) {
      if (k == inputs_ && square == 0) return HUGE_VAL;
      square += std::pow(positions_[a * width_ + k] - positions_[b * width_ + k], 2);
    }
    return square;
  }

  /// Within this squared distance, one site stands for another. It is a small part of the spacing
  /// of the sparser sites, and far smaller unless many lie closer than chance would put them.
  [[nodiscard]] double radius() const {
    constexpr Index kProbes = 64;
    constexpr Index kNeighbour = 4;
    constexpr double kClustered = 0.03 * 0.03;
    constexpr double kCopied = 1e-3 * 1e-3;
    if (size_ <= 2 * kNeighbour) return 0;
    Vector nearest;
    Vector spacings;
    Vector squares(size_);
    for (Index probe = 0; probe < size_; probe += ceil_div(size_, kProbes)) {
      for (Index other = 0; other < size_; ++other)
        squares[other] = distance(probe, other, HUGE_VAL);
      std::ranges::partial_sort(squares, squares.begin() + kNeighbour);
      nearest.push_back(squares[0]);
      spacings.push_back(squares[kNeighbour - 1]);
    }
    std::ranges::sort(spacings);
    const double spacing = spacings[spacings.size() * 9 / 10 - 1];
    if (spacing == HUGE_VAL) return 0;
    const Index close = std::ranges::count_if(
        nearest, [&](double square) { return square < kClustered * spacing; });
    return spacing * (10 * close > 3 * length(nearest) ? kClustered : kCopied);
  }

 private:
  Index size_;
  Index inputs_ = 0;
  Index width_ = 0;
  Vector positions_;
};

std::vector<Index> first_rows_of_sites(const Sites& sites) {
  std::vector<Index> firsts;
  for (const SiteGroup& group : sites.groups) {
    const Index top = length(firsts);
    for (const Index at : group.observed)
      firsts.push_back(top + group.rows_before(at / group.site_rows()));
  }
  return firsts;
}

}  // namespace

std::vector<Index> cluster_leaders(const Sites& sites, const Statistics& data) {
  std::vector<Index> leaders;
  for (const SiteGroup& group : sites.groups) {
    const Index top = length(leaders);
    const SiteCloud cloud(sites, group, top, data);
    const double radius = cloud.radius();
    std::vector<Index> kept;
    for (Index site = 0; site < group.sites(); ++site) {
      const auto near = std::ranges::find_if(kept, [&](Index other) {
        return cloud.distance(site, other, radius) < radius &&
               sites.series[top + group.rows_before(site)] ==
                   sites.series[top + group.rows_before(other)];
      });
      const Index leader = near == kept.end() ? kept.emplace_back(site) : *near;
      leaders.resize(top + group.rows_before(site + 1), top + group.rows_before(leader));
    }
  }
  return leaders;
}

Sites without_clusters(const Sites& sites, const Statistics& data) {
  const std::vector<Index> leaders = cluster_leaders(sites, data);
  const std::vector<Index> firsts = first_rows_of_sites(sites);
  return sites.where(
      [&](const SiteGroup&, Index, Index row) { return leaders[row] == firsts[row]; });
}

std::vector<std::vector<Index>> folds_of(const Sites& sites, const Statistics& data,
                                         Index first_row) {
  constexpr Index kLeastFolds = 5;
  std::vector<Index> by_rule;
  for (const SiteGroup& group : sites.groups) {
    for (const Index at : group.observed) by_rule.push_back(group.folds[at / group.site_rows()]);
  }
  const auto folds_by = [&](const std::vector<Index>& leaders, bool follows_rule) {
    std::map<Index, Index> places;
    std::vector<std::vector<Index>> folds;
    for (Index row = first_row; row < sites.rows(); ++row) {
      const Index fold = follows_rule ? by_rule[leaders[row]] : -1;
      const auto [place, is_new] =
          places.try_emplace(fold < 0 ? -1 - leaders[row] : fold, length(folds));
      if (is_new) folds.emplace_back();
      folds[place->second].push_back(row);
    }
    return folds;
  };
  const std::vector<Index> firsts = first_rows_of_sites(sites);
  auto folds = folds_by(first_row == 0 ? cluster_leaders(sites, data) : firsts, true);
  return length(folds) >= kLeastFolds ? folds : folds_by(firsts, false);
}

}  // namespace drff::detail
