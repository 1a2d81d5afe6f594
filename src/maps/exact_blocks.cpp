#include "maps/exact_blocks.hpp"

#include "base/require.hpp"
#include "drff/exact.hpp"
#include "drff/limits.hpp"
#include "kernels/derivatives.hpp"
#include "kernels/smoothness.hpp"

namespace drff::detail {
namespace {

/// k(x, y) = psi(x - y), so L_a in x and M_b in y act on psi as L_a times M_b with d -> -d.
Operators block_operators(const OperatorSet& rows, const OperatorSet& cols, double scale) {
  require_between("the number of blocks for a pair of points", rows.size() * cols.size(), 1,
                  16 * limits::kMaxOperators);
  Operators blocks;
  for (const Operator& left : rows) {
    for (const Operator& right : cols) {
      std::vector<Operator::Term> terms = right.terms();
      for (auto& [coefficient, axes] : terms) coefficient *= axes.size() % 2 == 0 ? scale : -scale;
      blocks.push_back(left * Operator(right.dim(), std::move(terms)));
    }
  }
  return blocks;
}

}  // namespace

bool runs_on(const Context& context, const Kernel& kernel) {
  return context.device() == "cpu" || has_exact_gram_on_gpu(kernel);
}

ExactBlocks::ExactBlocks(const Context& context, const Kernel& kernel, const OperatorSet& rows,
                         const OperatorSet& cols)
    : backend_(*context.backend()), tables_(backend_) {
  if (!runs_on(context, kernel)) host_ = Context::cpu();
  if (host_ || context.device() == "cpu") {
    derivatives_ = kernel_derivatives(kernel.spec(), block_operators(rows, cols, 1));
    formulas_.derivatives = derivatives_.get();
    return;
  }
  const Factor& factor = *kernel.spec().plain_factor();
  formulas_.formula = radial_formula(factor.distribution_of(0), factor.lengthscales_for(rows.dim()),
                                     block_operators(rows, cols, kernel.variance()))
                          .arrays(tables_);
}

void ExactBlocks::gram(ConstView x, ConstView y, bool symmetric, View out) const {
  const auto compute = [&](Backend& backend, InputView left, InputView right, View to) {
    backend.exact_gram(formulas_, GramJob<double>{{left, nullptr, out.rows / x.rows},
                                                  {right, nullptr, out.cols / y.rows},
                                                  symmetric,
                                                  to});
  };
  if (!host_) return compute(backend_, x, y, out);
  Matrix<double> blocks(out.rows, out.cols, "the Gram matrix");
  compute(*host_->backend(), backend_.fetch(x), backend_.fetch(y), blocks);
  backend_.algebra().copy(blocks, out);
}

void ExactBlocks::multiply(const ExactProduct& job) const {
  if (!host_) return backend_.exact_product(formulas_, job);
  Matrix<double> out(job.out.rows, job.out.cols);
  host_->backend()->exact_product(formulas_,
                                  {backend_.fetch(job.z).view(), backend_.fetch(job.centres).view(),
                                   backend_.fetch(job.coefficients).view(), out.view()});
  backend_.algebra().copy(out, job.out);
}

Vector operator_variances(const Kernel& kernel, const OperatorSet& operators) {
  Operators squares;
  std::vector<bool> is_finite;
  for (const Operator& op : operators) {
    is_finite.push_back(has_gram_mean(kernel, op, op));
    squares.push_back(is_finite.back() ? block_operators(op, op, 1)[0] : value(op.dim()));
  }
  const auto derivatives = kernel_derivatives(kernel.spec(), squares);
  Vector memory(operators.dim() + derivatives->scratch_size());
  Vector variances(operators.size());
  derivatives->evaluate(memory.data(), variances.data(), memory.data() + operators.dim());
  for (Index op = 0; op < operators.size(); ++op) {
    if (!is_finite[op]) variances[op] = HUGE_VAL;
  }
  return variances;
}

}  // namespace drff::detail
