#include "screening/screening.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "screening/fit_warnings.hpp"
#include "screening/outliers.hpp"
#include "screening/slope_check.hpp"

namespace drff::detail {
namespace {

/// Of one output of several.
std::string name_of(const Observed& observed, Index series, Index output) {
  const std::string& name = observed.data.series[series].name;
  const std::vector<std::string>& outputs = observed.options.output_names;
  return outputs.empty() || name.find(outputs[output]) != std::string::npos
             ? name
             : cat(name, " of ", outputs[output]);
}

/// The rows, and the evidence against the worst, between two texts.
Finding describe(const Observed& observed, const char* code, const std::string& before,
                 const std::vector<StandardisedResidual>& outliers, const char* after) {
  constexpr Index kMostListed = 10;
  std::set<Index> rows;
  std::set<std::string> columns;
  for (const StandardisedResidual& one : outliers) {
    rows.insert(one.entry.site);
    columns.insert(observed.data.series[one.series].name);
  }
  std::vector<std::string> listed;
  for (auto row = rows.begin(); row != rows.end() && length(listed) < kMostListed; ++row)
    listed.push_back(cat(*row));
  const StandardisedResidual& worst =
      *std::ranges::max_element(outliers, {}, &StandardisedResidual::score);
  return {code,
          cat(before, rows.size() == 1 ? "row " : "rows ", join(listed),
              length(rows) > kMostListed ? cat(" and ", length(rows) - kMostListed, " more") : "",
              " (from 0): ", name_of(observed, worst.series, worst.output), " in row ",
              worst.entry.site, " is ", rounded(std::abs(worst.error), 3),
              " from what the others predict, or ", rounded(worst.score, 2),
              " times the usual error", after),
          worst.output,
          {rows.begin(), rows.end()},
          {columns.begin(), columns.end()}};
}

/// One for all the columns that have the same fault.
std::vector<Finding> slope_findings(const Observed& observed, std::vector<SlopeFault> faults) {
  constexpr double kSameFactor = 0.03;
  std::vector<Finding> findings;
  while (!faults.empty()) {
    const SlopeFault first = faults[0];
    std::vector<std::string> names;
    std::vector<std::string> columns;
    std::erase_if(faults, [&](const SlopeFault& fault) {
      if (std::abs(fault.factor - first.factor) > kSameFactor * std::abs(first.factor))
        return false;
      columns.push_back(observed.data.series[fault.series].name);
      for (Index r = 0; r < observed.reader.outputs; ++r) {
        const std::string name = name_of(observed, fault.series, r);
        if (std::ranges::count(names, name) == 0) names.push_back(name);
      }
      return true;
    });
    const char* done = observed.options.keep_outliers ? "" : ", and were left out";
    const bool is_sign = std::abs(first.factor + 1) < kSameFactor;
    const std::string message =
        first.factor == 0
            ? cat("the zeros in ", join(names), " (", rounded(100 * first.zero_share, 3),
                  "% of the rows) are where the values have a clear slope", done,
                  "; leave such cells empty if they are placeholders")
            : cat("the slopes in ", join(names), " are ", rounded(first.factor, 3),
                  " times those that the other observations imply", done,
                  is_sign ? "; check their sign, as for forces"
                          : (first.factor < 0 ? "; check their sign and units"
                                              : "; check their units"));
    findings.push_back(
        {first.factor == 0 ? "placeholder_zeros" : "wrong_slopes", message, {}, {}, columns});
  }
  return findings;
}

}  // namespace

// A wrong column makes many rows look wrong, so the search for outliers starts again without it.
Screened screen(const Observed& observed, const PilotPlan& plan) {
  constexpr int kMostRounds = 3;
  const bool keeps = observed.options.keep_outliers;
  const Stage stage(observed.context(), "screening");
  Screened found{observed, plan.fit(observed)};
  if (!observed.options.screening) return found;
  Outliers outliers;
  for (int round = 1;; ++round) {
    if (!keeps) outliers = find_outliers(found.rest, plan, found.pilot);
    if (round == kMostRounds) break;
    const std::vector<SlopeFault> faults = check_slopes(found.pilot, plan);
    append(found.findings, slope_findings(observed, faults));
    if (faults.empty() || keeps) break;
    found.rest = observed.with(without_faults(found.rest.reader, faults));
    found.pilot.model = {};
    found.pilot = plan.fit(found.rest);
  }
  append(found.findings, find_uneven_noise(found.pilot));
  if (!outliers.ambiguous.empty()) {
    found.findings.push_back(describe(observed, "possible_outliers",
                                      "most of the fit's error comes from ", outliers.ambiguous,
                                      "; correct that if it is wrong, or else add points there"));
  }
  if (outliers.certain.empty()) return found;
  found.rest = observed.with(found.rest.reader.without(entries_of(outliers.certain)));
  for (const StandardisedResidual& one : outliers.certain)
    found.outliers.push_back({one.entry.site, one.series, one.output, one.error});
  found.findings.push_back(describe(
      observed, "outliers", cat("left out ", counted(length(outliers.certain), "outlier"), ", in "),
      outliers.certain, "; correct the data, or fit them as they are with --keep-outliers"));
  return found;
}

}  // namespace drff::detail
