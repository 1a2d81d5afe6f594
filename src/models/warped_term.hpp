#pragma once

#include "maps/operator_tables.hpp"
#include "maps/plan_cache.hpp"
#include "models/model_data.hpp"
#include "models/term.hpp"

namespace drff::detail {

/// All the terms of a model that has a warp, behind it. Its points are not centred. It borrows the
/// data.
class WarpedTerm final : public Term {
 public:
  WarpedTerm(const Context& context, const ModelData& data);

  void check(InputView x, const OperatorSet& operators) const override;
  void evaluate(const Query& query, View out) const override;
  void flatten(FlatModel& flat) const override;

 private:
  struct Prepared {
    Prepared(Backend& backend, const Warp& warp, const ChainRule& rule)
        : operators(rule.inner),
          inner(backend, operators),
          chain(rule.function(warp, inner.tables)) {}

    OperatorSet operators;
    OperatorTables inner;
    ApplyChainRule chain;
  };

  Backend& backend_;
  const ModelData& data_;
  ResidentTables tables_;
  WarpPoints warp_points_;
  std::vector<std::shared_ptr<Term>> terms_;
  mutable PlanCache<Prepared> plans_;
};

/// Gives a model of warped observations its warp, and a summary in terms of the caller's inputs.
void put_behind(const Warp& warp, Vector data_box, ModelData& model);

}  // namespace drff::detail
