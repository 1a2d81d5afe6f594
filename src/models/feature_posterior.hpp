#pragma once

#include "models/posterior.hpp"

namespace drff::detail {

/// Of the coefficients of a Fourier expansion: (L L')^-1, or E E' / S. It borrows the data.
class FeaturePosterior final : public Posterior {
 public:
  FeaturePosterior(const Context& context, const ModelData& data);
  /// With an L that is in the back end's memory already.
  FeaturePosterior(const Context& context, const ModelData& data, Array factor);

  [[nodiscard]] Index rows_per_query() const override;
  [[nodiscard]] Variances variances(const Sites& query) const override;
  void covariance(const Sites& query, View out) const override;
  [[nodiscard]] Vector prior_variances(const OperatorSet& operators) const override;
  void add_observations(const Sites& more, ModelData& model) const override;
  [[nodiscard]] ModelData sample(Index count, std::uint64_t seed) const override;

 private:
  /// Phi
  [[nodiscard]] Array features(const Sites& sites) const;
  /// From those rows, which are lost, the rows whose dot products are the covariances.
  [[nodiscard]] Array roots(Array rows) const;
  /// Those with a point outside a grid's box.
  [[nodiscard]] std::vector<Index> rows_outside(const Sites& sites) const;
  void require_inside(const Sites& sites) const;

  const ModelData& data_;
  FeatureMap<double> phi_;
  Algebra& algebra_;
  bool is_factor_;
  Array root_;  ///< L, or E
};

}  // namespace drff::detail
