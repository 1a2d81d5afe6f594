#pragma once

#include "models/posterior.hpp"

namespace drff::detail {

/// Of the coefficients of a Fourier expansion: (L L')^-1, or E E' / S. It borrows the data.
class FeaturePosterior final : public Posterior {
 public:
  FeaturePosterior(const Context& context, const ModelData& data);

  [[nodiscard]] Index points_per_query(const OperatorSet& operators) const override;
  [[nodiscard]] Vector variances(const Query& query) const override;
  void covariance(const Query& query, View out) const override;
  [[nodiscard]] Vector prior_variances(const OperatorSet& operators) const override;
  void add_observations(const Sites& more, ModelData& model) const override;
  [[nodiscard]] ModelData sample(Index count, std::uint64_t seed) const override;

 private:
  /// A row for each operator at each point. Their dot products are the covariances.
  [[nodiscard]] Array roots(const Query& query) const;
  /// Of a grid's box.
  [[nodiscard]] std::vector<Index> points_outside(ConstView z) const;
  void require_inside(ConstView z) const;

  const ModelData& data_;
  FeatureMap<double> phi_;
  Algebra& algebra_;
  bool is_factor_;
  Array root_;  ///< L, or E
};

}  // namespace drff::detail
