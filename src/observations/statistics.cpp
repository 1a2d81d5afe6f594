#include "observations/statistics.hpp"

#include <algorithm>
#include <cmath>

#include "observations/input_shape.hpp"
#include "observations/tally.hpp"
#include "operators/constant_term.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// What an observation gives for the function 1.
struct Response {
  double constant = 0;
  bool is_level = false;  ///< it sees mostly that constant, so it can estimate the mean
};

Response response_of(const Site& site, Index row) {
  const OperatorSet& operators = site.layout.operators;
  if (!site.layout.is_sum) {
    const double constant = constant_of(operators[row]);
    return {constant, constant != 0 && operators[row].terms().size() == 1};
  }
  double sum = 0;
  double size = 0;
  bool differentiates = false;
  for (Index p = 0; p < operators.size(); ++p) {
    const double constant = constant_of(operators[p]);
    for (Index e = 0; e < site.points.rows; ++e) {
      const double share = site.coefficients(e, row * operators.size() + p);
      sum += share * constant;
      size += std::abs(share * constant);
      differentiates = differentiates || (share != 0 && operators[p].order() > 0);
    }
  }
  return {sum, !differentiates && std::abs(sum) > size / 2 && site.layout.coupled == 1};
}

/// What scales a row so that it has its series' noise.
double weight_of(const Series& series, const Site& site, Index row) {
  if (series.least_deviation == 0 || !site.has(row)) return 1;
  return series.unit / std::max(site.weights[row], series.least_deviation);
}

/// A series' unit is that at which the squares of its weights have the mean 1. Rows that are far
/// more exact than the others would spoil the system's condition, so they get a least deviation.
void find_units(const ObservationReader& reader, const Team& team, Statistics& found) {
  constexpr double kLeastShare = 1e-3;
  const auto tally = [&](auto&& number_of) {
    std::vector<Tally> tallies(2 * found.series.size());
    reader.for_each_site([&](const Site& site) {
      for (Index row = 0; row < site.values.rows; ++row) {
        const Index s = site.layout.series[row];
        if (!site.has(row) || !found.series[s].is_weighted) continue;
        const double number = number_of(found.series[s], site.weights[row]);
        if (!std::isfinite(number)) continue;
        tallies[2 * s].add(number);
        tallies[2 * s + 1].add(number * number);
      }
    });
    merge_ranks(team, tallies);
    return tallies;
  };
  const std::vector<Tally> logs =
      tally([](const Series&, double size) { return size > 0 ? std::log(size) : HUGE_VAL; });
  for (Index s = 0; s < length(found.series); ++s) {
    const double mean = logs[2 * s].mean();
    const double width = std::sqrt(std::max(logs[2 * s + 1].mean() - mean * mean, 0.0));
    if (logs[2 * s].count() > 0)
      found.series[s].least_deviation = kLeastShare * std::exp(mean + width);
  }
  const std::vector<Tally> ratios = tally([](const Series& series, double size) {
    return size > series.least_deviation ? series.least_deviation / size : 1;
  });
  for (Index s = 0; s < length(found.series); ++s) {
    Series& series = found.series[s];
    if (series.least_deviation > 0)
      series.unit = series.least_deviation / std::sqrt(ratios[2 * s + 1].mean());
    if (series.is_weighted && series.noise)
      *series.noise *= series.least_deviation > 0 ? series.unit : 0;
  }
}

/// Whether a series differentiates, and is more than the slope by one input, whose zeros may be
/// placeholders. If all its values are exactly 0, no noise has touched them.
bool is_equation(const ObservationReader& reader, Index s) {
  const std::optional<Operator>& op = reader.series[s].op;
  if (op) return op->order() > (op->terms().size() == 1 ? 1 : 0);
  return std::ranges::any_of(reader.designs, [s](const Design& design) {
    return design.operators.order() > 0 && std::ranges::count(design.series, s) > 0;
  });
}

/// Returns a sample of the points.
Vector find_means(const ObservationReader& reader, const FitOptions& options, Statistics& found) {
  constexpr double kSampledPoints = 1024;
  Vector points;
  std::vector<Tally> inputs(reader.dim);
  std::vector<Tally> levels(reader.outputs);
  std::vector<Tally> sizes(reader.series.size());    // of each observation
  std::vector<Tally> filled(reader.designs.size());  // the observations of each site that has any
  reader.for_each_site([&](const Site& site) {
    if (rank_of(site.number) * static_cast<double>(reader.sites) < kSampledPoints)
      append(points, std::span(&site.points(site.number % site.points.rows, 0), reader.dim));
    for (Index k = 0; k < site.points.rows; ++k) {
      for (Index c = 0; c < reader.dim; ++c) inputs[c].add(site.points(k, c));
    }
    double observed = 0;
    for (Index row = 0; row < site.values.rows; ++row) {
      if (!site.has(row)) continue;
      ++observed;
      const auto [constant, is_level] = response_of(site, row);
      const double weight = weight_of(found.series[site.layout.series[row]], site, row);
      double size = 0;
      for (Index r = 0; r < reader.outputs; ++r) {
        size = std::max(size, weight * std::abs(site.values(row, r)));
        if (options.standardize && is_level)
          levels[r].add(site.values(row, r) / constant, std::pow(weight * constant, 2));
      }
      sizes[site.layout.series[row]].add(size);
    }
    if (observed > 0) filled[site.layout.design].add(observed);
  });
  for (auto* tallies : {&inputs, &levels, &sizes, &filled}) merge_ranks(options.team, *tallies);

  double largest = 0;
  for (Index s = 0; s < length(sizes); ++s) {
    found.observations += found.series[s].count = sizes[s].count();
    largest = std::max(largest, sizes[s].most);
    Series& series = found.series[s];
    series.is_condition = !options.ridge && sizes[s].most == 0 && is_equation(reader, s);
    if (series.is_condition && !series.noise) series.noise = 0;
  }
  if (found.observations == 0) {
    const bool is_weighted = std::ranges::any_of(reader.series, &Series::is_weighted);
    throw InvalidArgument(cat("every value is missing",
                              is_weighted ? " or has a weight of zero" : "",
                              ", so there is nothing to fit"));
  }
  found.scale = largest > 0 ? std::ldexp(1.0, std::ilogb(largest)) : 1;
  for (const Tally& input : inputs) found.centre.push_back(input.mean());
  for (const double Tally::*end : {&Tally::least, &Tally::most}) {
    for (const Tally& input : inputs) {
      found.box.push_back(input.*end - input.mean());
      found.given_box.push_back(input.*end);
    }
  }
  for (const Tally& level : levels) found.mean.push_back(level.mean());
  for (Index s = 0; s < length(filled); ++s) {
    const auto whole = static_cast<double>(reader.designs[s].site_rows());
    found.coverage.push_back({filled[s].count(), filled[s].least < whole});
  }
  return concatenate(options.team, std::move(points));
}

void find_squares(const ObservationReader& reader, const Team& team, Statistics& found) {
  std::vector<Tally> inputs(reader.dim);
  std::vector<Tally> values(reader.series.size() * reader.outputs);
  reader.for_each_site([&](const Site& site) {
    found.standardise(site);
    for (Index k = 0; k < site.points.rows; ++k) {
      for (Index c = 0; c < reader.dim; ++c) inputs[c].add(site.points(k, c) * site.points(k, c));
    }
    for (Index row = 0; row < site.values.rows; ++row) {
      Tally* tallies = &values[site.layout.series[row] * reader.outputs];
      for (Index r = 0; r < reader.outputs && site.has(row); ++r)
        tallies[r].add(site.values(row, r) * site.values(row, r));
    }
  });
  merge_ranks(team, inputs);
  merge_ranks(team, values);
  for (const Tally& input : inputs) {
    if (!std::isfinite(input.most))
      throw InvalidArgument("the points are too large to square; rescale them");
    found.spread.push_back(input.mean() > 0 ? std::sqrt(input.mean()) : 1);
  }
  for (Index k = 0; k < length(values); ++k)
    found.series[k / reader.outputs].mean_squares.push_back(values[k].mean());
}

/// A mean that a few stray points have dragged far from the others would cost those their digits.
void describe_inputs(const Vector& points, Statistics& found) {
  const Index dim = length(found.centre);
  for (Index c = 0; c < dim; ++c) {
    const InputShape shape({points.empty() ? nullptr : &points[c], length(points) / dim, 1, dim});
    const double size = std::abs(found.centre[c]);
    if (size > 0 && shape.is_rounding((found.box[dim + c] - found.box[c]) / size))
      found.spread[c] = size;
    const bool is_local = shape.local_spread > 0 && found.spread[c] != size;
    found.local_spread.push_back(is_local ? std::min(shape.local_spread, found.spread[c])
                                          : found.spread[c]);
    found.decades.push_back(shape.decades);
    const double shift = shape.median - found.centre[c];
    if (std::abs(shift) <= 100 * found.local_spread[c] || !is_local) continue;
    found.centre[c] = shape.median;
    found.box[c] -= shift;
    found.box[dim + c] -= shift;
  }
}

}  // namespace

void Statistics::standardise(const Site& site) const {
  for (Index k = 0; k < site.points.rows; ++k) {
    for (Index c = 0; c < site.points.cols; ++c) site.points(k, c) -= centre[c];
  }
  for (Index row = 0; row < site.values.rows; ++row) {
    const double constant = response_of(site, row).constant;
    const double weight = weight_of(series[site.layout.series[row]], site, row);
    for (Index r = 0; r < site.values.cols; ++r)
      site.values(row, r) = weight * (site.values(row, r) - constant * mean[r]) / scale;
    if (site.weights != nullptr) site.weights[row] = weight;
  }
}

Statistics compute_statistics(const ObservationReader& reader, const FitOptions& options) {
  Statistics found;
  found.sites = reader.sites;
  found.series = reader.series;
  found.coupled = reader.coupled;
  if (std::ranges::any_of(reader.series, &Series::is_weighted))
    find_units(reader, options.team, found);
  const Vector points = find_means(reader, options, found);
  find_squares(reader, options.team, found);
  describe_inputs(points, found);
  return found;
}

}  // namespace drff::detail
