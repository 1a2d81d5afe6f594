// The marginal likelihood of the exact process, and its gradient. With S as in
// solvers/exact_system.hpp and output r of covariance a_r S, its negative logarithm is
//   (1/2) sum_r [ln det S + y_r' S^-1 y_r / a_r + N ln a_r].
// Homogeneous equations would be likeliest if the function were 0. So the likelihood is that of the
// other observations given them: the same sum over their rows alone is subtracted.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>

#include "backend/readback.hpp"
#include "backend/sparse_blocks.hpp"
#include "priors/prior.hpp"
#include "solvers/exact_system.hpp"
#include "solvers/kernel_matrix.hpp"
#include "solvers/trend_basis.hpp"

namespace drff::detail {

/// Observations in a back end's memory. It borrows the sites.
struct ExactProblem {
  ExactProblem(const Context& where, const Sites& observed, TrendBasis monomials,
               std::span<const Series> kinds = {});

  /// Of one number for each observation, for `count` series.
  [[nodiscard]] Array sums_by_series(ConstView column, Index count) const;
  /// Each observation gets the row of its series.
  [[nodiscard]] Array by_observation(ConstView rows) const;

  Context context;
  const Sites& sites;
  TrendBasis trend;
  ResidentBlocks blocks;
  Index coupled;  ///< each of these outputs has its own coefficient of a monomial
  Array values;
  Array basis;  ///< H
  ResidentTables tables;
  const Index* series;   ///< of each observation
  Index seen_series;     ///< up to the last that has an observation
  SparseBlocks members;  ///< of each of those
  std::unique_ptr<Sites> condition_sites;
  std::unique_ptr<ExactProblem> conditions;  ///< the homogeneous equations, if there is more
};

class ExactEvaluation {
 public:
  /// Factors the covariance, and learns the trend's variances, which cost little beside that. Empty
  /// if rounding leaves it indefinite.
  static std::optional<ExactEvaluation> at(const ExactProblem& problem,
                                           const Hyperparameters& given, double floor);

  /// Drops the kinds of monomial, from the last, that the likelihood can do without.
  void prune_trend();
  /// `kernel_at(c, step)` is the kernel with ln l_c moved by `step`, for c below `lengthscales`. It
  /// uses up the factor, and is empty if that cannot be inverted.
  std::optional<Loss> differentiate(Index lengthscales,
                                    const std::function<Kernel(Index, double)>& kernel_at) &&;

  Hyperparameters chosen;
  Nugget nugget;
  Array factor;
  TrendSystem trend;
  ExactSolution solution;
  Vector variances;  ///< a_r; 0 for an output that is all zeros, which says nothing
  double value = 0;

 private:
  ExactEvaluation(const ExactProblem& problem, const Hyperparameters& given);

  bool factorise(double floor);
  void solve_trend();
  void solve();
  void publish();
  void learn_trend();
  /// For each kind of monomial: its coefficients' squares, and how many the data determine.
  [[nodiscard]] std::array<std::array<double, 2>, 4> trend_evidence() const;
  [[nodiscard]] std::array<double, 4> trend_steps() const;
  [[nodiscard]] double active_outputs() const;
  void form_weights();
  void add_noise(double floor, Readback& readback);
  [[nodiscard]] Array carry_back_noise() const;
  void settle_nugget(const Vector& priors, double floor);

  const ExactProblem* problem_;
  Algebra* algebra_;
  KernelMatrix matrix_;
  Array prior_;                 ///< the diagonal of K
  Vector counts_;               ///< of each series
  double log_determinant_ = 0;  ///< of K + D
  Array basis_;                 ///< B
  /// Learning the trend takes many small steps, each of which needs the result of the last. So
  /// unless B is large, a GPU's are taken on the host.
  Algebra* learner_;
  Array whitened_;
  TrendSystem learned_trend_;
  ExactSolution learned_solution_;
  std::shared_ptr<ExactEvaluation> conditions_;
};

}  // namespace drff::detail
