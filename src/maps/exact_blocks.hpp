#pragma once

#include <memory>
#include <optional>

#include "backend/dense.hpp"
#include "backend/tables.hpp"
#include "drff/context.hpp"
#include "drff/kernel.hpp"

namespace drff::detail {

/// Whether the context's back end has the formulas of this kernel's derivatives.
bool runs_on(const Context& context, const Kernel& kernel);

/// L_a M_b k(x, y), for any kernel with exact derivatives and two fixed lists of operators. What a
/// GPU has no formula for is computed on the host. Beyond the kernel's smoothness the blocks are
/// right only for points that differ. Views are in the back end's memory.
class ExactBlocks {
 public:
  ExactBlocks(const Context& context, const Kernel& kernel, const OperatorSet& rows,
              const OperatorSet& cols);

  [[nodiscard]] const ExactKernel& formulas() const { return formulas_; }
  void gram(ConstView x, ConstView y, bool symmetric, View out) const;
  void multiply(const ExactProduct& job) const;

 private:
  Backend& backend_;
  std::optional<Context> host_;  ///< where the back end cannot
  ResidentTables tables_;
  std::unique_ptr<Derivatives> derivatives_;
  ExactKernel formulas_;
};

/// L_a L_a k(x, x) for each operator. It is infinite where the kernel is too rough.
Vector operator_variances(const Kernel& kernel, const OperatorSet& operators);

}  // namespace drff::detail
