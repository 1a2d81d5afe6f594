// With P = S^-1, observation i has the error alpha_i / P_ii, of variance 1 / P_ii. Taking it out
// subtracts its column of P, as one step of Gaussian elimination does.
#include "validation/residuals.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "policy/policy.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// S^-1 b, for a `b` on the host.
Vector solve(Algebra& algebra, const ExactEvaluation& fitted, const Vector& b) {
  const Array whitened = upload(algebra, b, length(b) / fitted.factor.rows);
  algebra.solve_triangular(fitted.factor, false, whitened);
  const Array solved = fitted.trend.project(whitened).residuals;
  algebra.solve_triangular(fitted.factor, true, solved);
  return download(algebra, solved);
}

class Elimination {
 public:
  Elimination(const ExactProblem& problem, const ExactEvaluation& fitted, Vector alpha,
              Vector precisions, const Statistics& data)
      : problem_(problem),
        fitted_(fitted),
        data_(data),
        rows_(length(precisions)),
        outputs_(length(data.mean)),
        alpha_(std::move(alpha)),
        precisions_(std::move(precisions)),
        first_precisions_(precisions_),
        is_out_(rows_) {}

  void run() {
    constexpr Index kMostSteps = 256;
    for (Index step = 0;; ++step) {
      if (step < 8 || step % 8 == 0) measure_scales();
      Vector scores(rows_);
      for (Index i = 0; i < rows_; ++i) scores[i] = is_out_[i] ? 0 : residual(i).score;
      const Index worst = std::ranges::max_element(scores) - scores.begin();
      if (!(scores[worst] > policy::kOrdinaryResidual) || step == std::min(kMostSteps, rows_ / 3))
        return measure_scales();
      if (!columns_.contains(worst)) fetch_columns(scores);
      take_out(worst);
    }
  }

  [[nodiscard]] StandardisedResidual residual(Index i) const {
    const Sites& sites = problem_.sites;
    StandardisedResidual found{sites.origins[i], sites.series[i]};
    for (Index r = 0; r < outputs_ && precisions_[i] > 0; ++r) {
      const double scale = scales[found.series * outputs_ + r];
      const double error = alpha_[i * outputs_ + r] / precisions_[i];
      const double score = score_of(error, scale / std::sqrt(precisions_[i]),
                                    data_.series[found.series].mean_squares[r]);
      if (score > found.score) found = {found.entry, found.series, r, score, data_.scale * error};
    }
    return found;
  }

  Vector scales;

 private:
  [[nodiscard]] double ratio(Index i, Index r) const {
    return std::abs(alpha_[i * outputs_ + r]) / std::sqrt(precisions_[i]);
  }

  /// From each order's upper quartile, or from the amplitude where it has few observations.
  void measure_scales() {
    constexpr double kNormalQuartile = 1.15;
    constexpr double kLeastShare = 1e-3;
    constexpr Index kEnough = 8;
    scales.resize(data_.series.size() * outputs_);
    for (Index r = 0; r < outputs_; ++r) {
      std::map<Index, Vector> by_order;
      for (Index i = 0; i < rows_; ++i) {
        if (!is_out_[i] && precisions_[i] > 0)
          by_order[data_.order_of(problem_.sites.series[i])].push_back(ratio(i, r));
      }
      const double amplitude = std::sqrt(fitted_.variances[r]);
      for (auto& [order, ratios] : by_order)
        std::ranges::nth_element(ratios, ratios.begin() + length(ratios) * 3 / 4);
      for (Index s = 0; s < length(data_.series); ++s) {
        const Vector& ratios = by_order[data_.order_of(s)];
        scales[s * outputs_ + r] = length(ratios) < kEnough
                                       ? amplitude
                                       : std::max(ratios[ratios.size() * 3 / 4] / kNormalQuartile,
                                                  kLeastShare * amplitude);
      }
    }
  }

  /// Those of P for the highest scores, which one solve gives together.
  void fetch_columns(const Vector& scores) {
    const Index count = std::min<Index>(rows_, 32);
    std::vector<Index> order(rows_);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::partial_sort(order, order.begin() + count, {}, [&](Index i) {
      return std::tuple(columns_.contains(i), -scores[i], i);
    });
    Vector units(rows_ * count);
    for (Index k = 0; k < count; ++k) units[order[k] * count + k] = 1;
    const Vector solved = solve(problem_.context.backend()->algebra(), fitted_, units);
    for (Index k = 0; k < count; ++k) {
      Vector& column = columns_[order[k]] = Vector(rows_);
      for (Index i = 0; i < rows_; ++i) column[i] = solved[i * count + k];
    }
  }

  /// Its own numbers then stay as they are.
  void take_out(Index row) {
    constexpr double kRounding = 1e-9;  // of a precision that has been eliminated from
    Vector root = std::move(columns_.extract(row).mapped());
    for (const Vector& earlier : roots_) {
      for (Index i = 0; i < rows_; ++i) root[i] -= earlier[row] * earlier[i];
    }
    is_out_[row] = true;
    const double pivot = std::sqrt(precisions_[row]);
    for (Index i = 0; i < rows_; ++i) {
      // Rounding must not leave P indefinite.
      const double most = is_out_[i] ? 0 : std::sqrt(precisions_[i]);
      root[i] = std::clamp(root[i] / pivot, -most, most);
      if (is_out_[i]) continue;
      precisions_[i] =
          std::max(precisions_[i] - root[i] * root[i], kRounding * first_precisions_[i]);
      for (Index r = 0; r < outputs_; ++r)
        alpha_[i * outputs_ + r] -= root[i] * alpha_[row * outputs_ + r] / pivot;
    }
    roots_.push_back(std::move(root));
  }

  const ExactProblem& problem_;
  const ExactEvaluation& fitted_;
  const Statistics& data_;
  Index rows_;
  Index outputs_;
  Vector alpha_;
  Vector precisions_;
  Vector first_precisions_;
  std::vector<bool> is_out_;
  std::map<Index, Vector> columns_;
  std::vector<Vector> roots_;  ///< P has lost the sum of their outer products
};

/// Of the first few outputs.
Vector series_products(const ExactProblem& problem, const ExactEvaluation& fitted,
                       const Statistics& data) {
  constexpr Index kMostOutputs = 4;
  const Sites& sites = problem.sites;
  const Index count = length(data.series);
  const Index outputs = length(data.mean);
  const auto has_order = [&](Index order) {
    return std::ranges::any_of(sites.series, [&](Index s) { return data.order_of(s) == order; });
  };
  if (!has_order(0) || !has_order(1)) return {};
  Vector products(count * count);
  const Index used = std::min(outputs, kMostOutputs);
  for (Index r = 0; r < used; ++r) {
    if (fitted.variances[r] == 0) continue;
    Vector parts(sites.rows() * count);
    for (Index i = 0; i < sites.rows(); ++i)
      parts[i * count + sites.series[i]] = sites.values[i * outputs + r];
    const Vector solved = solve(problem.context.backend()->algebra(), fitted, parts);
    const double weight =
        static_cast<double>(outputs) / static_cast<double>(used) / fitted.variances[r];
    for (Index i = 0; i < sites.rows(); ++i) {
      for (Index t = 0; t < count; ++t)
        products[sites.series[i] * count + t] +=
            weight * sites.values[i * outputs + r] * solved[i * count + t];
    }
  }
  return products;
}

}  // namespace

double score_of(double error, double usual, double mean_square) {
  constexpr double kLeastShare = 2e-4;
  return usual > 0
             ? std::min(std::abs(error) / std::hypot(usual, kLeastShare * std::sqrt(mean_square)),
                        1e300)
             : 0;
}

Inspection inspect(const ExactProblem& problem, const ExactEvaluation& fitted, const Vector& alpha,
                   const LeftOut& left_out, const Statistics& data, const Team& team) {
  Elimination elimination(problem, fitted, alpha, left_out.precisions, data);
  elimination.run();
  std::vector<StandardisedResidual> residuals(problem.sites.rows());
  for (Index i = 0; i < length(residuals); ++i) residuals[i] = elimination.residual(i);
  Inspection found{gather(team, residuals)[0], elimination.scales,
                   series_products(problem, fitted, data),
                   fitted.value + static_cast<double>(alpha.size()) * std::log(data.scale)};
  take_first(team, found.scales);
  take_first(team, found.products);
  take_first(team, {&found.loss, 1});
  return found;
}

}  // namespace drff::detail
