#include "priors/slopes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace drff::detail {
namespace {

constexpr double kNegligible = 1e-6;

/// The root mean square of each series that is one partial derivative or the value, per unit spread
/// of the inputs. The others are negative.
std::vector<double> partial_sizes(const Statistics& data) {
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

bool is_slope(const Series& series) {
  return series.op && series.op->order() == 1;
}

std::vector<double> flatness_of(const Statistics& data, const std::vector<double>& sizes) {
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

/// The deviation of the residuals of least squares, over the root mean square of y. Modified
/// Gram-Schmidt finds them to rounding, and passes over dependent columns. Both arguments are lost.
double unexplained_share(View x, View y) {
  const auto dot = [](ConstView a, Index i, ConstView b, Index j) {
    double sum = 0;
    for (Index k = 0; k < a.rows; ++k) sum += a(k, i) * b(k, j);
    return sum;
  };
  const auto mean_square = [&](Index freedom) {
    double sum = 0;
    for (Index r = 0; r < y.cols; ++r) sum += dot(y, r, y, r);
    return sum / static_cast<double>(freedom);
  };
  const double before = mean_square(y.rows);
  for (Index c = 0; c < x.cols; ++c) {
    const double square = dot(x, c, x, c);
    for (const View rest : {x.block(0, c + 1, x.rows, x.cols - c - 1), y}) {
      for (Index j = 0; j < rest.cols && square > 1e-20; ++j) {
        const double share = dot(x, c, rest, j) / square;
        for (Index k = 0; k < x.rows; ++k) rest(k, j) -= share * x(k, c);
      }
    }
  }
  return before > 0 ? std::sqrt(mean_square(y.rows - x.cols) / before) : 1;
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

std::vector<double> unit_lengthscales(const Statistics& data) {
  std::vector<double> unit = data.spread;
  for (double& lengthscale : unit) lengthscale *= std::sqrt(static_cast<double>(unit.size()));
  return unit;
}

double ridge_precision(const Series& series, const Statistics& data, const FitOptions& options) {
  const double factor = options.standardize && series.op ? unit_factor(*series.op, data.spread) : 1;
  return factor * factor / (static_cast<double>(data.sites) * options.ridge.value_or(1));
}

std::vector<bool> find_vanishing(const Statistics& data) {
  const std::vector<double> sizes = partial_sizes(data);
  const double largest = std::ranges::max(sizes);
  std::vector<bool> vanishing(sizes.size());
  for (std::size_t s = 0; s < sizes.size(); ++s) {
    const std::optional<Operator>& op = data.series[s].op;
    vanishing[s] = op && op->order() > 0 && sizes[s] >= 0 && sizes[s] < kNegligible * largest;
  }
  return vanishing;
}

std::vector<double> within_slopes(std::vector<double> lengthscales, const Statistics& data) {
  const std::vector<double> sizes = partial_sizes(data);
  double values = 0;
  for (Index s = 0; s < length(sizes); ++s)
    values = data.order_of(s) == 0 ? std::max(values, sizes[s]) : values;
  for (Index s = 0; s < length(sizes) && values > 0 && !lengthscales.empty(); ++s) {
    const std::optional<Operator>& op = data.series[s].op;
    if (!op || op->order() != 1 || sizes[s] <= 0) continue;
    const int c = op->terms()[0].axes[0];
    lengthscales[c] = std::min(lengthscales[c], 2 * data.spread[c] * values / sizes[s]);
  }
  return lengthscales;
}

ResidualSlopes::ResidualSlopes(const Statistics& data, const Sites& sites, const TrendBasis& trend)
    : explained(find_vanishing(data)) {
  // This covers what rounding to six digits leaves.
  constexpr double kExplained = 1e-4;
  constexpr Index kSpareRows = 4;
  const Index dim = length(data.spread);
  const Index outputs = length(data.mean);
  std::vector<Vector> inputs(data.series.size());
  std::vector<Vector> slopes(data.series.size());
  Index row = 0;
  for (const SiteGroup& group : sites.groups) {
    for (const Index at : group.observed) {
      const Index s = sites.series[row];
      const double* values = &sites.values[row++ * outputs];
      const std::optional<Operator>& op = data.series[s].op;
      if (!op || op->order() != 1 || trend.degree() == 0 ||
          length(slopes[s]) >= 8 * (1 + dim) * outputs)
        continue;
      // The derivative of a linear trend is 1, of a square its own input, and of a product any.
      const double* z = group.site(at / group.site_rows()).points.data;
      inputs[s].push_back(1);
      for (Index k = 0, own = op->terms().back().axes[0]; k < dim; ++k)
        inputs[s].push_back(z[(own + k) % dim] / data.spread[(own + k) % dim]);
      slopes[s].insert(slopes[s].end(), values, values + outputs);
    }
  }
  Vector left = partial_sizes(data);
  double steepest = 0;
  for (Index s = 0; s < length(left); ++s) {
    const Index count = length(slopes[s]) / outputs;
    const bool has_products = trend.count > trend.ends()[2] && count > dim + kSpareRows;
    const Index columns = has_products ? 1 + dim : trend.degree();
    const double share = left[s] > 0 && count >= columns + kSpareRows
                             ? unexplained_share({inputs[s].data(), count, columns, 1 + dim},
                                                 {slopes[s].data(), count, outputs})
                             : 1;
    left[s] *= share;
    sizes.push_back(share * std::sqrt(std::ranges::max(data.series[s].mean_squares)));
    if (is_slope(data.series[s])) steepest = std::max(steepest, left[s]);
  }
  for (Index s = 0; s < length(left); ++s)
    explained[s] = explained[s] ||
                   (is_slope(data.series[s]) && left[s] >= 0 && left[s] < kExplained * steepest);
  flatness = flatness_of(data, left);
}

}  // namespace drff::detail
