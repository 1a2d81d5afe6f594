#include "validation/report.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "base/option_names.hpp"
#include "models/posterior.hpp"

namespace drff::detail {

std::string name_in(const std::vector<std::string>& names, std::string_view noun, Index k) {
  if (names.empty()) return cat(noun, ' ', k);
  return names[k].starts_with(cat(noun, ' ')) ? names[k] : quote(names[k]);
}

ModelData start_model(const Statistics& data, const FitOptions& options) {
  ModelData model{{}, {}, data.centre, {}, repeat_columns(data.mean, data.coupled)};
  model.coupled = data.coupled;
  model.data_box = data.given_box;
  model.screens = options.screening;
  model.keeps_outliers = options.keep_outliers;
  FitSummary& summary = model.summary;
  summary.input_names = options.input_names;
  summary.output_names = options.output_names;
  summary.points = data.sites;
  summary.ridge = options.ridge.value_or(0);
  for (const Series& series : data.series)
    summary.series.push_back({series.name, series.count, {}, {}, {}});
  return model;
}

void describe_validation(const Vector& squares, const Vector& counts, const Statistics& data,
                         FitSummary& summary) {
  const Index outputs = length(data.mean);
  for (FitSummary::Series& series : summary.series)
    series.validation_rmse = series.validation_relative = {};
  for (Index k = 0; k < length(squares); ++k) {
    const Index s = k / outputs;
    if (counts[s] == 0) continue;
    const double mean_square = squares[k] / counts[s];
    summary.series[s].validation_rmse.push_back(data.scale * std::sqrt(mean_square));
    summary.series[s].validation_relative.push_back(
        mean_square == 0 ? 0 : std::sqrt(mean_square / data.series[s].mean_squares[k % outputs]));
  }
}

void describe_levels(const Vector& variances, const Vector& precisions, const Statistics& data,
                     const FitOptions& options, ModelData& model) {
  FitSummary& summary = model.summary;
  const bool has_constant = options.standardize || model.trend.count > 0;
  summary.trend = has_constant ? name_of(static_cast<Trend>(1 + model.trend.degree())) : "none";
  const bool as_written = options.ridge && !options.standardize && summary.lengthscales.empty();
  for (const double variance : variances)
    summary.amplitude.push_back(
        options.amplitude.value_or(as_written ? 1 : data.scale * std::sqrt(variance)));
  const auto varies = [&](Index r) {
    return std::ranges::any_of(data.series,
                               [r](const Series& series) { return series.mean_squares[r] > 0; });
  };
  for (Index r = 0; r < length(variances); ++r) {
    if (varies(r)) continue;
    warn(summary, {"constant_output",
                   name_in(options.output_names, "output", r) +
                       " is constant in the data, and so is its model",
                   r});
    break;
  }
  for (Index s = 0; s < length(data.series); ++s) {
    model.noise.push_back(
        {data.series[s].op, 1 / precisions[s], data.series[s].shape, data.series[s].unit});
    Vector& noise = summary.series[s].noise;
    for (const double amplitude : summary.amplitude)
      noise.push_back(amplitude / std::sqrt(precisions[s]));
    const double given = data.series[s].noise.value_or(0);
    if (given == 0 || noise[0] < 1.01 * given) continue;
    warn(summary, {"noise_raised",
                   cat("the noise of ", data.series[s].name, " was raised from ", given, " to ",
                       rounded(noise[0], 3), ", below which the system is too ill-conditioned"),
                   {},
                   {},
                   {data.series[s].name}});
  }
}

double lowest_order_error(const Statistics& data, const FitSummary& summary, Index output) {
  std::map<Index, std::pair<double, double>> by_order;
  for (Index s = 0; s < length(data.series); ++s) {
    const Vector& errors = summary.series[s].validation_relative;
    if (errors.empty() || data.series[s].mean_squares[output] == 0) continue;
    auto& [squares, count] = by_order[std::abs(data.order_of(s))];
    squares += errors[output] * errors[output];
    ++count;
  }
  return by_order.empty()
             ? 0
             : std::sqrt(by_order.begin()->second.first / by_order.begin()->second.second);
}

}  // namespace drff::detail
