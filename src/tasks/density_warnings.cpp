#include "tasks/density_warnings.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "base/text.hpp"

namespace drff::tasks {
namespace {

using detail::cat;
using detail::length;

std::string input_name(const FitSummary& summary, Index c) {
  return "input " + (summary.input_names.empty() ? cat(c) : detail::quote(summary.input_names[c]));
}

/// The least number, if the lowest few lie as densely as the next. In a normal tail they take four
/// to six times the room, and where the density rises from 0 in a straight line, 2.5 times.
std::optional<double> lower_edge(Vector numbers, double most_ratio) {
  std::ranges::sort(numbers);
  numbers.erase(std::unique(numbers.begin(), numbers.end()), numbers.end());
  const Index few = std::min<Index>(length(numbers) / 16, 100);
  const auto is_even = [&](Index count, double most) {
    return 3 * (numbers[count] - numbers[0]) <= most * (numbers[4 * count] - numbers[count]);
  };
  // The shorter look does not reach past a small mode, into the gap behind it.
  if (few < 12 || !is_even(few, most_ratio) ||
      !is_even(std::max<Index>(few / 4, 8), 1.7 * most_ratio))
    return std::nullopt;
  return numbers[0];
}

Vector negated(Vector numbers) {
  for (double& number : numbers) number = -number;
  return numbers;
}

/// Whether the standardised points end abruptly along a principal axis, or at a radius.
bool has_oblique_edge(Algebra& algebra, const Sample& z) {
  constexpr double kMostRatio = 1.8;  // an estimated axis blurs the edge
  constexpr Index kMostAxes = 8;
  Vector factors = Moments(z.x.view()).scales();
  for (double& factor : factors) factor = 1 / factor;
  const Array points = algebra.copy_of(z.x);
  add_scaled_columns(algebra, points, factors, 0, points);
  const Array axes = algebra.zeros(z.dim(), z.dim());
  algebra.syrk(points.transposed(), 0, axes);
  const Vector variances = algebra.largest_eigenpairs(axes, z.dim());
  const Array along = algebra.allocate(z.dim(), z.size());
  algebra.gemm(1, axes, points.transposed(), 0, along);
  Vector radii(z.size());
  for (Index k = 0; k < z.dim(); ++k) {
    const Vector numbers = download(algebra, along.slice_rows(k, 1));
    if (k < kMostAxes &&
        (lower_edge(numbers, kMostRatio) || lower_edge(negated(numbers), kMostRatio)))
      return true;
    for (Index i = 0; i < z.size() && variances[k] > 0; ++i)
      radii[i] += numbers[i] * numbers[i] / variances[k];
  }
  return lower_edge(negated(radii), kMostRatio).has_value();
}

}  // namespace

// On an input with few values, narrow peaks would lower the loss without end.
void warn_of_discrete_inputs(const Sample& sample, FitSummary& summary) {
  constexpr Index kFew = 20;
  for (Index c = 0; c < sample.dim() && sample.size() >= 5 * kFew; ++c) {
    std::set<double> seen;
    for (Index i = 0; i < sample.size() && length(seen) <= kFew; ++i) seen.insert(sample.x(i, c));
    if (length(seen) > kFew) continue;
    detail::warn(summary,
                 {"discrete_input",
                  cat(input_name(summary, c), " takes only ", seen.size(),
                      " values and has no true density; leave it out, or add noise to it")});
  }
}

void warn_of_hard_edges(Algebra& algebra, const Sample& z, const Vector& centre,
                        FitSummary& summary) {
  constexpr double kMostRatio = 1.55;
  std::vector<std::string> edges;
  for (Index c = 0; c < z.dim() && edges.size() < 4; ++c) {
    Vector numbers(z.size());
    for (Index i = 0; i < z.size(); ++i) numbers[i] = z.x(i, c) + centre[c];
    if (const auto edge = lower_edge(numbers, kMostRatio))
      edges.push_back(cat(input_name(summary, c), " starts at ", detail::rounded(*edge, 3)));
    if (const auto edge = lower_edge(negated(numbers), kMostRatio))
      edges.push_back(cat(input_name(summary, c), " ends at ", detail::rounded(-*edge, 3)));
  }
  if (edges.empty() && z.dim() > 1 && has_oblique_edge(algebra, z))
    edges.emplace_back("the points end along a line or a curve");
  if (edges.empty()) return;
  detail::warn(
      summary,
      {"hard_edge",
       cat("the data have a hard edge, where the density does not fall to 0 and the score is "
           "unreliable: ",
           detail::join(edges),
           "; transform the inputs to remove the bound, such as by a logarithm")});
}

}  // namespace drff::tasks
