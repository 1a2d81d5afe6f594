#pragma once

#include <memory>
#include <optional>

#include "base/view_checks.hpp"
#include "drff/exact.hpp"
#include "maps/exact_blocks.hpp"
#include "maps/plan_cache.hpp"
#include "models/term.hpp"
#include "solvers/kernel_matrix.hpp"

namespace drff::detail {

/// The part of a kernel expansion that one block of sites has. `coefficients` are its (rows, R).
class KernelExpansionTerm final : public Term {
 public:
  KernelExpansionTerm(const Context& context, const Kernel& kernel, const SiteBlock& block,
                      ConstView coefficients)
      : context_(context), kernel_(kernel), operators_(block.group->operators) {
    Algebra& algebra = context.backend()->algebra();
    centres_ = algebra.copy_of(block.points);
    coefficients_ =
        SiteRun{block, 0, block.group->sites}.expand(algebra, algebra.copy_of(coefficients));
    if (!block.is_fused || !has_exact_gram_on_gpu(kernel)) return;
    const Index q = operators_.size();
    const Index outputs = coefficients.cols;
    fused_.emplace(Fused{{algebra, kernel, centres_.cols}, {algebra, centres_, outputs * q}});
    for (Index r = 0; r < outputs; ++r) {
      algebra.copy(ConstView(coefficients_.data + r, q, centres_.rows, outputs, q * outputs),
                   fused_->padded.coefficients.block(r * q, 0, q, centres_.rows));
    }
  }

  void check(InputView x, const OperatorSet& /*operators*/) const override {
    constexpr double kLargest = 1e150;
    if (x.rows > 0)
      report_bad_point("x", context_.backend()->find_beyond(x, kLargest), "distances");
  }

  void evaluate(const Query& query, View out) const override {
    const OperatorSet& wanted = query.operators;
    const std::unique_ptr<ExactBlocks>& general = plans_.get(wanted, [&] {
      const bool is_fused =
          fused_ && (is_value_and_gradient(wanted) || wanted == gradient(wanted.dim()));
      return is_fused ? nullptr
                      : std::make_unique<ExactBlocks>(context_, kernel_, wanted, operators_);
    });
    if (general || !fused_) return general->multiply({query.z, centres_, coefficients_, out});
    context_.backend()->radial().evaluate({fused_->radial.kernel, query.z, fused_->padded.centres,
                                           fused_->padded.coefficients, wanted[0].order(), out});
  }

 private:
  struct Fused {
    ResidentRadialKernel radial;
    PaddedCentres padded;
  };

  Context context_;
  Kernel kernel_;
  OperatorSet operators_;
  Array centres_;
  Array coefficients_;  ///< (n Q, R), for each operator at each centre
  std::optional<Fused> fused_;
  mutable PlanCache<std::unique_ptr<ExactBlocks>> plans_;  ///< null where the fused kernel serves
};

}  // namespace drff::detail
