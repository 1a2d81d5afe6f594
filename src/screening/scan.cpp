#include "screening/scan.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "models/exact_posterior.hpp"
#include "models/terms.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

class Scanner {
 public:
  Scanner(const Pilot& pilot, const KernelExpansion& exact, double share)
      : pilot_(pilot),
        exact_(exact),
        data_(pilot.observed.data),
        outputs_(pilot.model.columns()),
        predictor_(pilot.observed.context(), pilot.model),
        least_errors_(data_.series.size() * outputs_) {
    std::map<Index, Vector> errors;
    for (const StandardisedResidual& own : pilot.inspection.residuals)
      errors[own.series * outputs_ + own.output].push_back(std::abs(own.error));
    for (auto& [k, sizes] : errors) {
      std::ranges::sort(sizes, std::greater());
      const auto at = static_cast<Index>(share * static_cast<double>(sizes.size()));
      least_errors_[k] = at < length(sizes) ? sizes[at] : 0;
    }
  }

  /// A variance costs far more than a prediction, so only large errors get one.
  void add(Sites sites, const std::function<bool(const Entry&)>& wanted) {
    constexpr Index kRowsTogether = 256;
    sites.values = predictor_.errors(sites, data_.scale);
    for (double& error : sites.values) error *= data_.scale;
    std::vector<Index> large;
    for (Index i = 0; i < sites.rows(); ++i) {
      const Entry& entry = sites.origins[i];
      bool is_large = false;
      for (Index r = 0; r < outputs_; ++r)
        is_large = is_large || std::abs(sites.values[i * outputs_ + r]) >=
                                   least_errors_[sites.series[i] * outputs_ + r];
      if (is_large && wanted(entry) && !std::ranges::binary_search(pilot_.entries, entry))
        large.push_back(i);
    }
    for (Index first = 0; first < length(large); first += kRowsTogether) {
      const auto rows =
          std::span(large).subspan(first, std::min(kRowsTogether, length(large) - first));
      score(sites.where([&](const SiteGroup&, Index, Index row) {
        return row >= rows.front() && row <= rows.back() && std::ranges::binary_search(rows, row);
      }));
    }
  }

  std::vector<StandardisedResidual> found;

 private:
  void score(const Sites& errors) {
    if (!posterior_) posterior_.emplace(pilot_.observed.context(), pilot_.model, exact_);
    const Vector variances = posterior_->variances(errors).posterior;
    for (Index i = 0; i < errors.rows(); ++i) {
      const Index s = errors.series[i];
      StandardisedResidual& one = found.emplace_back(StandardisedResidual{errors.origins[i], s});
      const double deviation = std::sqrt(variances[i] + pilot_.model.noise[s].variance);
      for (Index r = 0; r < outputs_; ++r) {
        const double error = errors.values[i * outputs_ + r];
        const double ratio =
            score_of(error / data_.scale, deviation * pilot_.inspection.scales[s * outputs_ + r],
                     data_.series[s].mean_squares[r]);
        if (ratio > one.score) one = {one.entry, s, r, ratio, error};
      }
    }
  }

  const Pilot& pilot_;
  const KernelExpansion& exact_;
  const Statistics& data_;
  Index outputs_;
  Predictor predictor_;
  Vector least_errors_;
  std::optional<ExactPosterior> posterior_;
};

}  // namespace

std::vector<StandardisedResidual> scan(const Observed& all, const Pilot& pilot, double share,
                                       const std::function<bool(const Entry&)>& wanted) {
  if (!pilot.model.exact) return {};
  const Statistics& data = pilot.observed.data;
  Scanner scanner(pilot, *pilot.model.exact, share);
  for (const Design& design : all.reader.designs) {
    Block batch(design);
    const auto flush = [&] {
      if (batch.sites() > 0) scanner.add(sites_of(std::exchange(batch, Block(design))), wanted);
    };
    all.reader.for_each_site(design, [&](const Site& site) {
      if (!site.has_any() || !wanted({design.design, site.number})) return;
      data.standardise(site);
      batch.add(site);
      if (batch.size() < policy::kBatchNumbers) return;
      if (all.options.progress) all.options.progress({"screening", site.number, design.sites});
      flush();
    });
    flush();
  }
  return concatenate(all.options.team, std::move(scanner.found));
}

}  // namespace drff::detail
