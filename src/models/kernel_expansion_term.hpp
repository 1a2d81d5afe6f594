#pragma once

#include "base/view_checks.hpp"
#include "maps/kernel_sum.hpp"
#include "models/flat_model.hpp"
#include "models/term.hpp"
#include "observations/resident_block.hpp"

namespace drff::detail {

/// The part of a kernel expansion that one block of sites has. `coefficients` are its (rows, R).
class KernelExpansionTerm final : public Term {
 public:
  KernelExpansionTerm(const Context& context, const Kernel& kernel, const ResidentBlock& block,
                      ConstView coefficients)
      : backend_(*context.backend()),
        sum_(context, kernel, block.points, block.operators,
             block.spread(backend_.algebra().copy_of(coefficients))) {}

  void check(InputView x, const OperatorSet& /*operators*/) const override {
    constexpr double kLargest = 1e150;
    if (x.rows > 0) report_bad_point("x", backend_.find_beyond(x, kLargest), "distances");
  }

  void evaluate(const Query& query, View out) const override {
    sum_.evaluate(query.z, query.operators, out);
  }

  void flatten(FlatModel& flat) const override {
    flat.add_expansion(sum_.kernel(), {backend_.fetch(sum_.centres()).view(), sum_.operators(),
                                       backend_.fetch(sum_.coefficients()).view()});
  }

 private:
  Backend& backend_;
  KernelSum sum_;
};

}  // namespace drff::detail
