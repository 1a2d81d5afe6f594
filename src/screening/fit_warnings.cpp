#include "screening/fit_warnings.hpp"

#include <algorithm>
#include <cmath>

#include "policy/policy.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

std::string column_of(const FitSummary& summary, Index c) {
  return summary.input_names.empty() ? cat('x', c) : summary.input_names[c];
}

/// The largest median of the scores in a quarter of the places, over the least.
double unevenness(std::vector<std::pair<double, double>> places_and_scores) {
  std::ranges::sort(places_and_scores, {}, [](auto one) { return one.first; });
  const Index count = length(places_and_scores) / 4;
  Vector medians;
  for (Index quarter = 0; quarter < 4; ++quarter) {
    const auto own = std::span(places_and_scores).subspan(quarter * count, count);
    std::ranges::sort(own, {}, [](auto one) { return one.second; });
    medians.push_back(own[count / 2].second);
  }
  return std::ranges::max(medians) / std::ranges::min(medians);
}

/// Beyond these multiples of an input's spread, the kernel joins no two points or tells none apart.
void add_bounds(const Statistics& data, double error, FitSummary& summary) {
  constexpr double kShortest = 0.1;  // over the number of sites
  constexpr double kLongest = 1e7;
  constexpr double kPoor = 0.1;
  const Vector& lengthscales = summary.lengthscales;
  bool are_all_long = !lengthscales.empty();
  for (Index c = 0; c < length(lengthscales); ++c) {
    const double spread = std::min(data.spread[c], data.local_spread[c]);
    are_all_long = are_all_long && lengthscales[c] > kLongest * data.spread[c];
    if (lengthscales[c] * static_cast<double>(data.observed_sites()) >= kShortest * spread ||
        error < kPoor)
      continue;
    warn(summary, {"short_lengthscale",
                   cat("the lengthscale of ", name_in(summary.input_names, "input", c),
                       " ran down to ", rounded(lengthscales[c], 2),
                       ", which is below the spacing of the points; add points, or "
                       "give a lengthscale or the noise"),
                   {},
                   {},
                   {column_of(summary, c)}});
  }
  if (are_all_long && error >= kPoor)
    warn(
        summary,
        {"long_lengthscales",
         "every lengthscale ran up to its bound, so the kernel follows nothing in the data; give a "
         "lengthscale or the noise"});
}

}  // namespace

void add_fit_warnings(const Statistics& data, FitSummary& summary) {
  constexpr double kUseless = 0.93;
  constexpr double kMiddling = 0.02;
  constexpr double kManyDecades = 2;
  constexpr Index kLeastValidated = 4;
  if (summary.validation_points < kLeastValidated) return;
  double worst = 0;
  Index last_useless = 0;
  std::vector<std::string> useless;
  for (Index r = 0; r < length(data.mean); ++r) {
    const double error = lowest_order_error(data, summary, r);
    worst = std::max(worst, error);
    if (error >= kUseless && useless.size() < 5)
      useless.push_back(name_in(summary.output_names, "output", last_useless = r));
  }
  if (!useless.empty()) {
    warn(summary,
         {"no_signal",
          cat("the fit of ", join(useless), " does not beat a constant: its validation error is ",
              rounded(worst, 3),
              " of the deviation; the data may be noise, or need more points or other inputs"),
          useless.size() == 1 ? std::optional(last_useless) : std::nullopt});
  }
  add_bounds(data, worst, summary);
  for (Index c = 0; c < length(summary.lengthscales) && worst > kMiddling; ++c) {
    // A lengthscale beyond the input's range shows that the fit does not need to resolve it.
    if (data.decades[c] < kManyDecades || summary.lengthscales[c] > 10 * data.spread[c]) continue;
    warn(summary, {"skewed_input",
                   cat(name_in(summary.input_names, "input", c), " spans over ",
                       rounded(data.decades[c], 2), " decades, and the validation error is ",
                       rounded(worst, 2), " of the deviation; try its logarithm"),
                   {},
                   {},
                   {column_of(summary, c)}});
  }
}

std::vector<Finding> find_uneven_noise(const Pilot& pilot) {
  const FitSummary& summary = pilot.model.summary;
  const Statistics& data = pilot.observed.data;
  std::vector<Finding> findings;
  if (!pilot.model.exact || pilot.inspection.residuals.empty()) return findings;
  for (Index s = 0; s < length(data.series); ++s) {
    const FitSummary::Series& series = summary.series[s];
    if (data.order_of(s) != 0 || data.series[s].noise || series.count < 40 ||
        series.validation_rmse.empty() || series.validation_relative[0] < policy::kEasyScore ||
        series.noise[0] < 0.7 * series.validation_rmse[0])
      continue;
    std::pair<double, Index> most{};
    for (Index c = 0; c < pilot.model.dim(); ++c) {
      std::vector<std::pair<double, double>> scores;
      auto residual = pilot.inspection.residuals.begin();
      for (const SiteGroup& group : pilot.model.exact->sites.groups) {
        for (const Index at : group.observed) {
          if (residual->series == s)
            scores.emplace_back(group.site(at / group.site_rows()).points(0, c), residual->score);
          ++residual;
        }
      }
      most = std::max(most, {unevenness(scores), c});
    }
    // The logarithm of the ratio of two such medians has a deviation of 3.3 / sqrt(n).
    const double chance =
        std::exp(policy::kUnevenDeviations * 3.3 / std::sqrt(static_cast<double>(series.count)));
    if (!(most.first > std::max(chance, 2.0))) continue;
    findings.push_back(
        {"uneven_noise",
         cat("the noise of ", series.name, " varies ", rounded(most.first, 2), "-fold along ",
             name_in(summary.input_names, "input", most.second),
             ", but the band has one level for it; give the noise or a weight for each row"),
         {},
         {},
         {series.name, column_of(summary, most.second)}});
  }
  return findings;
}

void compare_with_pilot(const Statistics& data, const FitSummary& pilot, FitSummary& summary) {
  constexpr double kPoor = 0.3;
  constexpr Index kLeastValidated = 10;
  for (Index r = 0; r < length(data.mean) && summary.validation_points >= kLeastValidated; ++r) {
    const double own = lowest_order_error(data, summary, r);
    const double exact = lowest_order_error(data, pilot, r);
    if (own < kPoor || own < 2 * exact) continue;
    warn(summary, {"few_frequencies",
                   cat("these features leave a validation error of ", rounded(own, 2),
                       " of the deviation, where an exact fit has ", rounded(exact, 2),
                       "; use more frequencies, or leave the method to the fit"),
                   r});
    return;
  }
}

}  // namespace drff::detail
