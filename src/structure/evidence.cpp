#include "structure/evidence.hpp"

#include <numeric>

#include "maps/operator_tables.hpp"
#include "models/terms.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"

namespace drff::detail {

Evidence::Evidence(const Pilot& fitted, const Observed& all) : pilot(fitted) {
  for (const double square : data().series[0].mean_squares)
    shares_.push_back(square > 0 && data().mean.size() > 1 ? 1 / std::sqrt(square) : 1);
  read(pilot.observed, true);
  const Index sites = length(points) / dim();
  if (sites > 0 && sites < policy::kSitesOfASmallProcess &&
      data().observations < all.data.observations) {
    points = gradients = {};
    read(all.sample(static_cast<double>(policy::kSitesOfASmallProcess * (1 + dim()))), false);
  }
  has_slopes = length(points) / dim() >= policy::kLeastSitesOfAStructure;
  if (has_slopes) return;
  points = value_points;
  for (Index k = 0; k < length(points); ++k) points[k] -= data().centre[k % dim()];
  gradients = predicted_gradients(points);
}

void Evidence::read(const Observed& observed, bool with_values) {
  const Sites sites = observed.gather();
  const Index outputs = length(shares_);
  Index row = 0;
  for (const SiteGroup& group : sites.groups) {
    const Index top = std::exchange(row, row + group.rows());
    for (Index k = 0; k < group.sites() && !group.is_sum && is_value_and_gradient(group.operators);
         ++k) {
      const Site site = group.site(k);
      Vector slopes;
      for (Index at = group.rows_before(k); at < group.rows_before(k + 1); ++at) {
        const Index op = group.observed[at] % group.site_rows();
        const double number = std::inner_product(shares_.begin(), shares_.end(),
                                                 &sites.values[(top + at) * outputs], 0.0) /
                              (site.weights == nullptr ? 1 : site.weights[op]);
        if (op > 0) slopes.push_back(number * data().spread[op - 1]);
        if (op > 0 || !with_values || length(values) == 2 * policy::kSitesOfASmallProcess) continue;
        values.push_back(number);
        for (Index c = 0; c < dim(); ++c)
          value_points.push_back(site.points(0, c) + data().centre[c]);
      }
      if (length(slopes) < dim()) continue;
      append(points, std::span(site.points.data, dim()));
      append(gradients, slopes);
    }
  }
}

Vector Evidence::predicted_gradients(const Vector& at) const {
  if (at.empty()) return {};
  Block block({gradient(dim()), std::vector<Index>(dim())});
  block.points = at;
  block.numbers.resize(length(at) / dim());
  const Context& context = pilot.observed.context();
  const Vector each = download(context.backend()->algebra(),
                               Predictor(context, pilot.model).at({{*context.backend(), block}}));
  Vector found(at.size());
  for (Index k = 0; k < length(found); ++k) {
    found[k] = std::inner_product(shares_.begin(), shares_.end(), &each[k * length(shares_)], 0.0) *
               data().spread[k % dim()] / data().scale;
  }
  take_first(team(), found);
  return found;
}

}  // namespace drff::detail
