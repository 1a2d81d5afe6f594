#include "screening/scan.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "maps/operator_tables.hpp"
#include "models/exact_posterior.hpp"
#include "models/terms.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

class Scanner {
 public:
  Scanner(const Pilot& pilot, const KernelExpansion& exact, double share)
      : pilot_(pilot),
        exact_(exact),
        data_(pilot.observed.data),
        backend_(*pilot.observed.context.backend()),
        outputs_(pilot.model.outputs()),
        terms_(terms_of(pilot.observed.context, pilot.model, Vector(outputs_))),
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
    subtract_predictions(sites);
    std::vector<Index> large;
    for (Index i = 0; i < sites.rows(); ++i) {
      const Entry& entry = sites.origins[i].entry;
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
  /// The values become errors, in the user's units.
  void subtract_predictions(Sites& sites) const {
    Algebra& algebra = backend_.algebra();
    const Array predicted =
        observe(algebra, load_sites(backend_, sites), outputs_,
                [&](ConstView z, const OperatorSet& operators, View out) {
                  const OperatorTables tables(backend_, operators);
                  const Array part = algebra.allocate(out.rows, out.cols);
                  for (const auto& term : terms_) {
                    term->evaluate({z, operators, tables.arrays}, part);
                    algebra.combine({1, part, {}, term == terms_.front() ? 0.0 : 1.0}, out);
                  }
                });
    const Vector means = download(algebra, predicted);
    for (Index k = 0; k < length(means); ++k)
      sites.values[k] = data_.scale * sites.values[k] - means[k];
  }

  void score(const Sites& errors) {
    if (!posterior_) posterior_.emplace(pilot_.observed.context, pilot_.model, exact_);
    const Vector variances = posterior_->variances(errors);
    for (Index i = 0; i < errors.rows(); ++i) {
      const Index s = errors.series[i];
      StandardisedResidual& one =
          found.emplace_back(StandardisedResidual{errors.origins[i].entry, s});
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
  Backend& backend_;
  Index outputs_;
  std::vector<std::unique_ptr<Term>> terms_;
  Vector least_errors_;
  std::optional<ExactPosterior> posterior_;
};

}  // namespace

std::vector<StandardisedResidual> scan(const Observed& all, const Pilot& pilot, double share,
                                       const std::function<bool(const Entry&)>& wanted) {
  constexpr Index kBatchEntries = 1 << 16;
  if (!pilot.model.exact) return {};
  const Statistics& data = pilot.observed.data;
  Scanner scanner(pilot, *pilot.model.exact, share);
  for (const Design& design : all.reader.designs) {
    GatheredSites batch;
    const auto flush = [&] {
      if (!batch.numbers.empty()) scanner.add(sites_of(design, std::exchange(batch, {})), wanted);
    };
    all.reader.for_each_site(all.algebra(), design, [&](Index number, const Site& site) {
      if (!has_any(site) || !wanted({design.number, number})) return;
      data.standardise(design, site);
      batch.entries.insert(batch.entries.end(), site.points.data,
                           site.points.data + design.site_entries());
      batch.numbers.push_back(number);
      batch.folds.push_back(-1);
      if (length(batch.entries) < kBatchEntries) return;
      if (all.options.progress) all.options.progress({"screening", number, design.sites});
      flush();
    });
    flush();
  }
  return concatenate(all.options.team, std::move(scanner.found));
}

}  // namespace drff::detail
