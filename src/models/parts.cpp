#include "models/parts.hpp"

#include "observations/fit_options.hpp"

#include <algorithm>
#include <cmath>

namespace drff::detail {
namespace {

/// Puts a part's entries among those of `count` outputs, which are `otherwise` until they are set.
template <class T>
void place(const std::vector<T>& own, const std::vector<Index>& outputs, Index count,
           const T& otherwise, std::vector<T>& all) {
  if (own.size() != outputs.size()) return;
  all.resize(count, otherwise);
  for (Index k = 0; k < length(own); ++k) all[outputs[k]] = own[k];
}

void add_part(const FitSummary& part, const std::vector<Index>& outputs, Index count,
              FitSummary& whole) {
  const double absent = std::nan("");
  whole.parts.push_back({outputs, part.method, part.kernel, part.lengthscales, part.trend,
                         part.choice, part.structure});
  place(part.output_names, outputs, count, {}, whole.output_names);
  place(part.amplitude, outputs, count, 0.0, whole.amplitude);
  place(part.calibration, outputs, count, 1.0, whole.calibration);
  // An update may have given the parts different series beyond those of the fit.
  std::vector<Index> places;
  for (const FitSummary::Series& own : part.series) {
    Index s = 0;
    while (s < length(whole.series) &&
           (whole.series[s].name != own.name || std::ranges::count(places, s) > 0))
      ++s;
    if (s == length(whole.series)) whole.series.emplace_back().name = own.name;
    FitSummary::Series& series = whole.series[places.emplace_back(s)];
    series.count = std::max(series.count, own.count);
    place(own.count > 0 ? own.noise : Vector(outputs.size(), absent), outputs, count, absent,
          series.noise);
    place(own.validation_rmse, outputs, count, absent, series.validation_rmse);
    place(own.validation_relative, outputs, count, absent, series.validation_relative);
    place(own.missed, outputs, count, 0.0, series.missed);
  }
  for (const auto& [row, series, output, error] : part.outliers)
    whole.outliers.push_back({row, places[series], outputs[output], error});
  for (FitSummary::Prediction one : part.left_out) {
    one.series = places[one.series];
    one.output = outputs[one.output];
    whole.left_out.push_back(one);
  }
  for (Finding finding : part.findings) {
    if (finding.output) finding.output = outputs[*finding.output];
    if (std::ranges::count(whole.warnings, finding.message) == 0) warn(whole, std::move(finding));
  }
  for (Index FitSummary::*member :
       {&FitSummary::points, &FitSummary::tuning_points, &FitSummary::validation_points,
        &FitSummary::iterations, &FitSummary::copies})
    whole.*member = std::max(whole.*member, part.*member);
  whole.residual = std::max(whole.residual, part.residual);
}

}  // namespace

ModelData join_parts(std::vector<ModelData> parts, const std::vector<std::vector<Index>>& outputs) {
  Index count = 0;
  for (const ModelData& part : parts) count += part.outputs();
  const auto is_warped = [](const ModelData& part) { return !part.warp.empty(); };
  for (ModelData& part :
       std::ranges::any_of(parts, is_warped) ? std::span(parts) : std::span<ModelData>()) {
    if (!is_warped(part)) part.warp = Warp::identity(part.dim());
  }
  ModelData whole{{}, {}, parts[0].origin(), {}, Vector(count)};
  FitSummary& summary = whole.summary = parts[0].summary;
  summary.output_names.clear();
  summary.amplitude = summary.calibration = {};
  summary.series.clear();
  summary.outliers.clear();
  summary.left_out.clear();
  summary.warnings.clear();
  summary.findings.clear();
  for (Index k = 0; k < length(parts); ++k) add_part(parts[k].summary, outputs[k], count, summary);
  whole.data_box = parts[0].data_box;
  for (const ModelData& part : parts) whole.widen_box(part.data_box);
  whole.parts = std::move(parts);
  return whole;
}

}  // namespace drff::detail
