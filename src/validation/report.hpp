// The parts of a FitSummary that every method of least squares fills alike.
#pragma once

#include "models/model_data.hpp"
#include "observations/fit_options.hpp"
#include "observations/statistics.hpp"

namespace drff::detail {

/// For a warning: 'alpha', or with no names, input 2.
std::string name_in(const std::vector<std::string>& names, std::string_view noun, Index k);

/// With the centre, the intercept, the names, the counts and a summary's entry for each series.
ModelData start_model(const Statistics& data, const FitOptions& options);

/// From the (series, R) sums of squared errors of the standardised values, and their counts.
void describe_validation(const Vector& squares, const Vector& counts, const Statistics& data,
                         FitSummary& summary);

/// The amplitudes, the noise and the trend's name. The terms are those of
/// tuning/feature_likelihood.hpp, where a_r is 0 for an output that is constant. The summary has
/// any lengthscales already.
void describe_levels(const Vector& variances, const Vector& precisions, const Statistics& data,
                     const FitOptions& options, ModelData& model);

/// The validation error of an output's lowest order that varies, over the size of that; or 0.
double lowest_order_error(const Statistics& data, const FitSummary& summary, Index output);

}  // namespace drff::detail
