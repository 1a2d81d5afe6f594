#pragma once

#include "models/model_data.hpp"
#include "models/term.hpp"
#include "solvers/normal_matrix.hpp"

namespace drff::detail {

/// phi(z) theta
class FourierTerm final : public Term {
 public:
  FourierTerm(const Context& context, const ModelData& data)
      : phi_(data.feature_map(context)), theta_(algebra_of(phi_).copy_of(data.coefficients)) {}

  void check(InputView x, const OperatorSet& operators) const override { phi_.check(x, operators); }

  void evaluate(const Query& query, View out) const override {
    phi_.apply_unchecked(query.z, query.operators, theta_, out);
  }

 private:
  FeatureMap<double> phi_;
  Array theta_;
};

}  // namespace drff::detail
