#pragma once

#include "models/model_data.hpp"
#include "models/term.hpp"
#include "solvers/normal_matrix.hpp"

namespace drff::detail {

/// phi(z) theta, inside any box
class FourierTerm final : public Term {
 public:
  FourierTerm(const Context& context, const ModelData& data)
      : phi_(data.feature_map(context)),
        theta_(algebra_of(phi_).copy_of(data.coefficients)),
        tables_(*context.backend()),
        window_{tables_(data.box)} {}

  void check(InputView x, const OperatorSet& operators) const override { phi_.check(x, operators); }

  void evaluate(const Query& query, View out) const override {
    phi_.apply_unchecked(query.z, query.operators, theta_, out);
    if (window_.box != nullptr)
      phi_.context().backend()->evaluate(window_, {query.z, query.arrays, out});
  }

 private:
  FeatureMap<double> phi_;
  Array theta_;
  ResidentTables tables_;
  Window window_;
};

}  // namespace drff::detail
