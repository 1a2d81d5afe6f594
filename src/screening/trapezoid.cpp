#include "screening/trapezoid.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

namespace drff::detail {
namespace {

/// Points with their values and gradients, in rows of 2 d + 1 numbers.
struct Table {
  Table(const Sites& sites, const Statistics& data) : dim(length(data.spread)), series(dim, -1) {
    constexpr Index kMostPoints = 512;
    std::map<Vector, Vector> by_point;  // joins groups that have their own copies of the points
    Index row = 0;
    for (const SiteGroup& group : sites.groups) {
      for (const Index at : group.observed) {
        const Index s = sites.series[row];
        const double number = sites.values[row++ * length(data.mean)];
        const std::optional<Operator>& op = data.series[s].op;
        if (!op || op->order() > 1 || op->terms().size() != 1 || data.series[s].is_weighted)
          continue;
        const auto& [coefficient, axes] = op->terms()[0];
        const double* point = group.site(at / group.site_rows()).points.data;
        by_point.try_emplace({point, point + dim}, dim + 1, std::nan(""))
            .first->second[axes.empty() ? 0 : 1 + axes[0]] = number / coefficient;
        if (!axes.empty()) series[axes[0]] = s;
      }
    }
    std::erase_if(by_point, [](const auto& one) {
      return std::isnan(std::accumulate(one.second.begin(), one.second.end(), 0.0));
    });
    Index number = 0;
    for (const auto& [point, numbers] : by_point) {
      if (rank_of(number++) * static_cast<double>(by_point.size()) >= kMostPoints) continue;
      rows.push_back(point);
      rows.back().insert(rows.back().end(), numbers.begin(), numbers.end());
    }
  }

  Index dim;
  std::vector<Index> series;  ///< of each input's slope
  std::vector<Vector> rows;
};

/// For each point and its nearest few, each input's term of the rule and then the rise, over their
/// distance.
Vector terms_of(const Table& table, const Vector& spread) {
  const Index dim = table.dim;
  const Index neighbours = std::min<Index>(dim < 3 ? 2 : 4, length(table.rows) - 1);
  Vector terms;
  for (const Vector& from : table.rows) {
    std::vector<std::pair<double, const Vector*>> others;
    for (const Vector& to : table.rows) {
      double square = 0;
      for (Index c = 0; c < dim; ++c) square += std::pow((to[c] - from[c]) / spread[c], 2);
      if (&to != &from) others.emplace_back(square, &to);
    }
    std::ranges::partial_sort(others, others.begin() + neighbours);
    const double reach = std::sqrt(others[neighbours - 1].first);
    for (const auto& [square, to] : std::span(others).first(neighbours)) {
      for (Index c = 0; c < dim; ++c)
        terms.push_back((from[dim + 1 + c] + (*to)[dim + 1 + c]) * ((*to)[c] - from[c]) /
                        (2 * reach));
      terms.push_back(((*to)[dim] - from[dim]) / reach);
    }
  }
  return terms;
}

}  // namespace

std::vector<Vector> trapezoid_factors(Algebra& algebra, const Sites& sites,
                                      const Statistics& data) {
  constexpr double kClearFactor = 1.3;
  constexpr double kClearErrors = 3;  // standard ones
  const Table table(sites, data);
  const Index dim = table.dim;
  const auto points = static_cast<double>(table.rows.size());
  if (points < 6) return {};
  const Array terms = upload(algebra, terms_of(table, data.spread), dim + 1);
  const Array products = algebra.zeros(dim + 1, dim + 1);
  algebra.syrk(terms.transposed(), 0, products);
  algebra.mirror(products);
  const Vector sums = download(algebra, products);
  const ConstView m(sums.data(), dim + 1, dim + 1);
  // The least squares over a common factor of the inputs from `first` to `end`.
  const auto refit = [&](Index first, Index end, Vector& u) {
    double own = 0;
    double pull = 0;
    for (Index c = first; c < end; ++c) {
      for (Index other = 0; other <= dim; ++other) {
        const bool moves = other >= first && other < end;
        own += moves ? m(c, other) : 0;
        pull -= moves ? 0 : m(c, other) * u[other];
      }
    }
    if (own > 0) std::fill(u.begin() + first, u.begin() + end, pull / own);
    return own;
  };
  const auto misfit = [&](const Vector& u) {
    double sum = 0;
    for (Index k = 0; k < m.rows * m.cols; ++k) sum += u[k / m.cols] * sums[k] * u[k % m.cols];
    return std::max(sum, 1e-12 * m(dim, dim));
  };
  const auto is_clear = [&](double factor, double own, double variance) {
    const double error = kClearErrors * std::sqrt(variance / own);
    return (factor > kClearFactor || factor < 1 / kClearFactor) && std::abs(factor - 1) > error &&
           std::abs(factor) > error;
  };
  Vector as_they_are(dim + 1, 1);
  as_they_are[dim] = -1;
  const double as_given = misfit(as_they_are);
  std::vector<Vector> found;
  const auto offer = [&](const Vector& u) {
    Vector factors(data.series.size(), 1);
    for (Index c = 0; c < dim; ++c) factors[table.series[c]] = u[c];
    // The rule's own errors pull a factor towards 0, and so do not clear half of the misfit.
    const bool shrinks =
        std::all_of(u.begin(), u.end() - 1, [](double factor) { return factor > 0 && factor < 2; });
    const bool grows =
        std::all_of(u.begin(), u.end() - 1, [](double factor) { return factor >= 1; });
    if (std::ranges::count(u, 1.0) < dim && (!shrinks || grows || 2 * misfit(u) < as_given))
      found.push_back(factors);
  };

  Vector u = as_they_are;
  const double own = refit(0, dim, u);
  if (is_clear(u[0], own, misfit(u) / points)) offer(u);
  const double common = misfit(u);
  if (dim == 1 || points < static_cast<double>(dim + 6)) return found;
  for (Index step = 0; step < 100 * dim; ++step) refit(step % dim, step % dim + 1, u);
  const double variance = misfit(u) / (points - static_cast<double>(dim));
  if (common - misfit(u) < kClearErrors * static_cast<double>(dim + 2) * variance) return found;
  for (Index c = 0; c < dim; ++c) u[c] = is_clear(u[c], m(c, c), variance) ? u[c] : 1;
  offer(u);
  return found;
}

}  // namespace drff::detail
