#pragma once

#include "backend/tables.hpp"
#include "base/require.hpp"
#include "models/normal_mixture.hpp"
#include "models/term.hpp"

namespace drff::detail {

/// ln q(z), for the base measure q of a density.
class BaseMeasureTerm final : public Term {
 public:
  BaseMeasureTerm(Backend& backend, const NormalMixture& base)
      : backend_(backend),
        tables_(backend),
        mixture_{base.dim, base.size(), tables_(base.log_heights), tables_(base.means),
                 tables_(base.precisions)} {}

  void check(InputView /*x*/, const OperatorSet& operators) const override {
    if (mixture_.size == 1) return;
    require_between("the order of a derivative of this density", operators.order(), 0,
                    kHighestMixtureOrder);
  }

  void evaluate(const Query& query, View out) const override {
    backend_.evaluate(mixture_, {query.z, query.arrays, out});
  }

  void flatten(FlatModel& /*flat*/) const override {
    throw InvalidArgument("a density cannot be flattened, since its base measure has no flat form");
  }

 private:
  Backend& backend_;
  ResidentTables tables_;
  MixtureArrays mixture_;
};

}  // namespace drff::detail
