#include "screening/fit_warnings.hpp"

#include <algorithm>
#include <cmath>

#include "validation/report.hpp"

namespace drff::detail {
namespace {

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
    summary.warnings.push_back(cat("the lengthscale of ", name_in(summary.input_names, "input", c),
                                   " ran down to ", rounded(lengthscales[c], 2),
                                   ", which is below the spacing of the points; add points, or "
                                   "give a lengthscale or the noise"));
  }
  if (are_all_long && error >= kPoor)
    summary.warnings.emplace_back(
        "every lengthscale ran up to its bound, so the kernel follows nothing in the data; give a "
        "lengthscale or the noise");
}

}  // namespace

void add_fit_warnings(const Statistics& data, FitSummary& summary) {
  constexpr double kUseless = 0.93;
  constexpr double kMiddling = 0.02;
  constexpr double kManyDecades = 2;
  constexpr Index kLeastValidated = 4;
  if (summary.validation_points < kLeastValidated) return;
  double worst = 0;
  std::vector<std::string> useless;
  for (Index r = 0; r < length(data.mean); ++r) {
    const double error = lowest_order_error(data, summary, r);
    worst = std::max(worst, error);
    if (error >= kUseless && useless.size() < 5)
      useless.push_back(name_in(summary.output_names, "output", r));
  }
  if (!useless.empty()) {
    summary.warnings.push_back(
        cat("the fit of ", join(useless), " does not beat a constant: its validation error is ",
            rounded(worst, 3),
            " of the deviation; the data may be noise, or need more points or other inputs"));
  }
  add_bounds(data, worst, summary);
  for (Index c = 0; c < length(summary.lengthscales) && worst > kMiddling; ++c) {
    // A lengthscale beyond the input's range shows that the fit does not need to resolve it.
    if (data.decades[c] < kManyDecades || summary.lengthscales[c] > 10 * data.spread[c]) continue;
    summary.warnings.push_back(cat(name_in(summary.input_names, "input", c), " spans over ",
                                   rounded(data.decades[c], 2),
                                   " decades, and the validation error is ", rounded(worst, 2),
                                   " of the deviation; try its logarithm"));
  }
}

void compare_with_pilot(const Statistics& data, const FitSummary& pilot, FitSummary& summary) {
  constexpr double kPoor = 0.3;
  constexpr Index kLeastValidated = 10;
  for (Index r = 0; r < length(data.mean) && summary.validation_points >= kLeastValidated; ++r) {
    const double own = lowest_order_error(data, summary, r);
    const double exact = lowest_order_error(data, pilot, r);
    if (own < kPoor || own < 2 * exact) continue;
    summary.warnings.push_back(cat("these features leave a validation error of ", rounded(own, 2),
                                   " of the deviation, where an exact fit has ", rounded(exact, 2),
                                   "; use more frequencies, or leave the method to the fit"));
    return;
  }
}

}  // namespace drff::detail
