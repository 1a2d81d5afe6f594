#include "maps/kernel_sum.hpp"

#include "drff/exact.hpp"

namespace drff::detail {
namespace {

/// The gradient alone, or the value with or without it.
bool has_fused_kernel(const OperatorSet& operators) {
  const Index dim = operators.dim();
  return operators.order() <= 1 &&
         (operators == up_to_order(dim, operators.order()) || operators == gradient(dim));
}

}  // namespace

PaddedCentres::PaddedCentres(Algebra& algebra, ConstView points, Index rows)
    : centres(algebra.zeros(points.cols, round_up(points.rows, kCentrePadding))),
      coefficients(algebra.zeros(rows, centres.cols)) {
  algebra.copy(points.transposed(), centres.block(0, 0, points.cols, points.rows));
}

KernelSum::KernelSum(const Context& context, const Kernel& kernel, Array centres,
                     OperatorSet operators, Array coefficients)
    : context_(context),
      kernel_(kernel),
      centres_(std::move(centres)),
      operators_(std::move(operators)),
      coefficients_(std::move(coefficients)) {
  if (!has_fused_kernel(operators_) || !has_exact_gram_on_gpu(kernel)) return;
  Algebra& algebra = context.backend()->algebra();
  const Index given = operators_.size();
  const Index first = operators_[0].order();
  const Index q = first + given;
  const Index outputs = coefficients_.cols;
  fused_.emplace(Fused{{algebra, kernel, centres_.cols}, {algebra, centres_, outputs * q}});
  for (Index r = 0; r < outputs; ++r) {
    algebra.copy(ConstView(coefficients_.data + r, given, centres_.rows, outputs, given * outputs),
                 fused_->padded.coefficients.block(r * q + first, 0, given, centres_.rows));
  }
}

void KernelSum::evaluate(ConstView z, const OperatorSet& wanted, View out) const {
  const std::unique_ptr<ExactBlocks>& general = plans_.get(wanted, [&] {
    return fused_ && has_fused_kernel(wanted)
               ? nullptr
               : std::make_unique<ExactBlocks>(context_, kernel_, wanted, operators_);
  });
  if (general || !fused_) return general->multiply({z, centres_, coefficients_, out});
  context_.backend()->radial().evaluate({fused_->radial.kernel, z, fused_->padded.centres,
                                         fused_->padded.coefficients, wanted[0].order(), out});
}

}  // namespace drff::detail
