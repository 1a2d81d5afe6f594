#pragma once

#include "models/posterior.hpp"
#include "solvers/kernel_cg.hpp"

namespace drff::detail {

/// Of an exact model with too many observations to factor. Covariances are those given the nearest
/// observations alone, so they are never too small. Updates and samples solve by conjugate
/// gradients. It borrows the data.
class NeighbourPosterior final : public Posterior {
 public:
  NeighbourPosterior(Context context, const ModelData& data, const KernelExpansion& exact);

  [[nodiscard]] Index rows_per_query() const override { return 1024; }
  [[nodiscard]] Variances variances(const Sites& query) const override;
  void covariance(const Sites& query, View out) const override;
  [[nodiscard]] Vector prior_variances(const OperatorSet& operators) const override;
  void add_observations(const Sites& more, ModelData& model) const override;
  [[nodiscard]] ModelData sample(Index count, std::uint64_t seed) const override;

 private:
  /// The exact model of the observations near any of these points. It has no coefficients.
  [[nodiscard]] KernelExpansion near(const Sites& query) const;
  /// Sets the coefficients for these targets, starting from any that `exact` has.
  void solve(const ModelData& model, ConstView targets, KernelExpansion& exact,
             FitSummary& summary) const;

  Context context_;
  Algebra& algebra_;
  const ModelData& data_;
  const KernelExpansion& exact_;
  SiteIndex index_;
  SiteIndex::List all_;
  ModelData local_;  ///< with no trend
};

/// targets -= the model's trend at these sites, with each output `repeats` times.
void subtract_trend(const ModelData& model, const ResidentBlocks& blocks, Index repeats,
                    View targets);

}  // namespace drff::detail
