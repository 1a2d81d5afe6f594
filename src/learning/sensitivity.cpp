#include "learning/sensitivity.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace drff::detail {
namespace {

constexpr double kNegligible = 1e-6;

/// The root mean square of each series that is one partial derivative or the value, per unit spread
/// of the inputs. The others are negative.
std::vector<double> partial_sizes(const Dataset& data) {
  std::vector<double> sizes;
  sizes.reserve(data.series.size());
  for (const Series& series : data.series) {
    const bool is_partial = series.op && series.op->terms().size() == 1 && series.count > 0;
    const double squares =
        std::accumulate(series.mean_squares.begin(), series.mean_squares.end(), 0.0);
    sizes.push_back(is_partial ? std::sqrt(squares) * unit_factor(*series.op, data.spread) : -1);
  }
  return sizes;
}

}  // namespace

double unit_factor(const Operator& op, const std::vector<double>& spread) {
  double squares = 0;
  for (const auto& [coefficient, axes] : op.terms()) {
    double size = coefficient;
    for (const int axis : axes) size /= spread[axis];
    squares += size * size;
  }
  return squares > 0 ? 1 / std::sqrt(squares) : 1;
}

std::vector<bool> find_vanishing(const Dataset& data) {
  const std::vector<double> sizes = partial_sizes(data);
  const double largest = std::ranges::max(sizes);
  std::vector<bool> vanishing(sizes.size());
  for (std::size_t s = 0; s < sizes.size(); ++s) {
    const std::optional<Operator>& op = data.series[s].op;
    vanishing[s] = op && op->order() > 0 && sizes[s] >= 0 && sizes[s] < kNegligible * largest;
  }
  return vanishing;
}

std::vector<double> log_flatness(const Dataset& data) {
  const std::vector<double> sizes = partial_sizes(data);
  std::vector<double> slopes(data.spread.size(), -1);
  for (std::size_t s = 0; s < sizes.size(); ++s) {
    const std::optional<Operator>& op = data.series[s].op;
    if (sizes[s] < 0 || !op || op->order() != 1) continue;
    double& slope = slopes[op->terms()[0].axes[0]];
    slope = std::max(slope, sizes[s]);
  }
  const double steepest = std::ranges::max(slopes);
  for (double& slope : slopes) {
    slope = slope < 0 || steepest == 0 ? 0 : -std::log(std::max(slope / steepest, kNegligible));
  }
  return slopes;
}

}  // namespace drff::detail
