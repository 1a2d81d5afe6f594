// What the sizes of the observed derivatives say before any fit.
#pragma once

#include <vector>

#include "observations/sites.hpp"
#include "observations/statistics.hpp"
#include "solvers/trend_basis.hpp"

namespace drff::detail {

/// The factor by which an operator's values change when every input is scaled to unit variance.
double unit_factor(const Operator& op, const std::vector<double>& spread);

/// Lengthscales at which typical points are about one apart.
std::vector<double> unit_lengthscales(const Statistics& data);

/// The precision that a ridge stands for.
double ridge_precision(const Series& series, const Statistics& data, const FitOptions& options);

/// For each series, whether it is a partial derivative that is all but 0. A long lengthscale and a
/// small amplitude explain such zeros ever better, which would outweigh all other observations.
std::vector<bool> find_vanishing(const Statistics& data);

/// Lengthscales, each cut to twice the one that the observed values and slopes imply, if any do.
std::vector<double> within_slopes(std::vector<double> lengthscales, const Statistics& data);

/// What a trend leaves of the slopes.
struct ResidualSlopes {
  ResidualSlopes(const Statistics& data, const Sites& sites, const TrendBasis& trend);

  /// For each input, the logarithm of how much less steep it is along that than along the steepest;
  /// 0 where that is not observed.
  Vector flatness;
  /// Series that the trend all but explains. Like those that vanish, they would only mislead
  /// tuning.
  std::vector<bool> explained;
  Vector sizes;  ///< of what it leaves of each series' standardised values; negative for one that
                 ///< is left out only because others imply it
};

}  // namespace drff::detail
