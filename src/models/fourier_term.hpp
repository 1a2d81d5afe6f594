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
        theta_(algebra_of(phi_).copy_of(data.coefficients.view().transposed())),
        tables_(*context.backend()),
        box_(data.box),
        window_{tables_(box_)} {}

  void check(InputView x, const OperatorSet& operators) const override { phi_.check(x, operators); }

  void evaluate(const Query& query, View out) const override;
  [[nodiscard]] bool reads_points(const ShiftedPoints& shifted) const override;
  void flatten(FlatModel& flat) const override;

 private:
  /// (2m): what the features multiply each cosine and sine by.
  [[nodiscard]] Vector amplitudes() const;
  void multiply_shifted(const ShiftedPoints& points, const OperatorSet& operators, View out) const;

  FeatureMap<double> phi_;
  Array theta_;  ///< (R, 2m), which a product at one point reads in place
  ResidentTables tables_;
  Vector box_;
  Window window_;
};

}  // namespace drff::detail
