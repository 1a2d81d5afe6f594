#pragma once

#include "models/posterior.hpp"
#include "solvers/exact_system.hpp"
#include "solvers/kernel_matrix.hpp"

namespace drff::detail {

/// Of a Gaussian process, in the terms of solvers/exact_system.hpp. It borrows the data.
class ExactPosterior final : public Posterior {
 public:
  ExactPosterior(const Context& context, const ModelData& data, const KernelExpansion& exact);

  [[nodiscard]] Index rows_per_query() const override;
  [[nodiscard]] Variances variances(const Sites& query) const override;
  void covariance(const Sites& query, View out) const override;
  [[nodiscard]] Vector prior_variances(const OperatorSet& operators) const override;
  void add_observations(const Sites& more, ModelData& model) const override;
  [[nodiscard]] ModelData sample(Index count, std::uint64_t seed) const override;
  /// Gives the model that it borrows the coefficients for the values that this now has.
  void solve_again(KernelExpansion& exact, ModelData& model) const;

 private:
  /// The covariance is the prior's, less V V', plus T T'. T has no data without a trend.
  struct Roots {
    Array explained;  ///< V = K(z, sites) L'^-1
    Array trend;      ///< T = (H(z) - V B) M'^-1
  };

  [[nodiscard]] Roots roots(const ResidentBlocks& query) const;
  [[nodiscard]] Array load_factor() const;
  [[nodiscard]] Array load_basis() const;

  Context context_;
  Backend& backend_;
  Algebra& algebra_;
  const ModelData& data_;
  const KernelExpansion& exact_;
  KernelMatrix matrix_;
  ResidentBlocks blocks_;
  Array factor_;  ///< L
  TrendSystem trend_;
};

/// Sets the coefficients of an exact model from a solution, times `scale`, and what its posterior
/// needs if it keeps that. The solution's residuals become S^-1 y.
void store_solution(const Context& context, const Array& factor, const TrendSystem& trend,
                    const ExactSolution& solution, double scale, KernelExpansion& exact,
                    ModelData& model);

}  // namespace drff::detail
