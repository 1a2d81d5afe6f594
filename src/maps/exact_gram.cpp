#include "maps/exact_gram.hpp"

#include <limits>

#include "backend/backend.hpp"
#include "base/floating_point.hpp"
#include "base/view_checks.hpp"
#include "kernels/kernel_spec.hpp"
#include "maps/gram_orientation.hpp"
#include "maps/kernel_sum.hpp"
#include "maps/result_range.hpp"

namespace drff {
namespace {

void check_shapes(const Kernel& kernel, InputView x, const OperatorSet& p, InputView y,
                  const OperatorSet& q) {
  detail::check_points("x", x, p.dim());
  detail::check_points("y", y, q.dim());
  std::ignore = p[0] + q[0];  // checks that the dimensions agree
  std::ignore = kernel.check_gram(p, q);
}

/// The formulas take the kernel's scale last, so a large one cannot save what has underflowed.
long double typical_size(const Kernel& kernel, const OperatorSet& p, const OperatorSet& q) {
  const detail::Rates rates(kernel, p.dim());
  const long double size = rates.largest(p) * rates.largest(q);
  return size < 1 ? size / std::max(kernel.variance(), 1.0) : size;
}

}  // namespace

template <Real T>
void detail::ExactGrams::compute(InputView x, const OperatorSet& p, InputView y,
                                 const OperatorSet& q, MatrixView<T> out) {
  const DefaultFloatingPoint environment;
  check_shapes(kernel_, x, p, y, q);
  Backend& backend = *context_.backend();
  GramJob<T> job{{x, nullptr, p.size()}, {y, nullptr, q.size()}, x == y && p == q, out};
  const bool swapped = check_and_orient(job);
  const OperatorSet& rows = swapped ? q : p;
  const OperatorSet& cols = swapped ? p : q;

  if (!runs_on(context_, kernel_)) {
    throw InvalidArgument(cat("the exact derivatives of ", kernel_.to_string(),
                              " are computed on the CPU only; use a CPU context (--device cpu)"));
  }
  if (!prepared_ || prepared_->rows != rows || prepared_->cols != cols)
    prepared_.emplace(context_, kernel_, rows, cols);
  if (out.rows == 0 || out.cols == 0) return;
  constexpr double kLimit = std::numeric_limits<double>::max() / 2;
  report_bad_point("x", backend.find_beyond(x, kLimit), "differences");
  if (y != x) report_bad_point("y", backend.find_beyond(y, kLimit), "differences");
  backend.exact_gram(prepared_->blocks.formulas(), job);
  check_range(backend, job.out, {"the exact Gram matrix", typical_size(kernel_, p, q)});
}

template void detail::ExactGrams::compute(InputView, const OperatorSet&, InputView,
                                          const OperatorSet&, MatrixView<float>);
template void detail::ExactGrams::compute(InputView, const OperatorSet&, InputView,
                                          const OperatorSet&, MatrixView<double>);

bool has_exact_gram_on_gpu(const Kernel& kernel) {
  const detail::Factor* factor = kernel.spec().plain_factor();
  return factor != nullptr && factor->is_radial() && has_closed_profile(factor->distribution_of(0));
}

void exact_gram(const Context& context, const Kernel& kernel, InputView x,
                const OperatorSet& x_operators, InputView y, const OperatorSet& y_operators,
                MatrixView<float> out) {
  detail::ExactGrams(context, kernel).compute(x, x_operators, y, y_operators, out);
}

void exact_gram(const Context& context, const Kernel& kernel, InputView x,
                const OperatorSet& x_operators, InputView y, const OperatorSet& y_operators,
                MatrixView<double> out) {
  detail::ExactGrams(context, kernel).compute(x, x_operators, y, y_operators, out);
}

template <Real T>
Matrix<T> exact_gram(const Context& context, const Kernel& kernel, InputView x,
                     const OperatorSet& x_operators, InputView y, const OperatorSet& y_operators) {
  check_shapes(kernel, x, x_operators, y, y_operators);
  Matrix<T> out(detail::row_count(x.rows, x_operators.size()),
                detail::row_count(y.rows, y_operators.size()), "the Gram matrix");
  detail::ExactGrams(context, kernel).compute(x, x_operators, y, y_operators, out.view());
  return out;
}

void apply_exact_gram(const Context& context, const Kernel& kernel, InputView x,
                      const OperatorSet& x_operators, InputView y, const OperatorSet& y_operators,
                      InputView v, MatrixView<double> out) {
  const detail::DefaultFloatingPoint environment;
  constexpr double kLimit = 1e150;
  check_shapes(kernel, x, x_operators, y, y_operators);
  detail::check_shape("v", v, detail::row_count(y.rows, y_operators.size()), v.cols);
  detail::check_output("the output", out, detail::row_count(x.rows, x_operators.size()), v.cols);
  if (out.rows == 0 || out.cols == 0) return;
  detail::Backend& backend = *context.backend();
  detail::Algebra& algebra = backend.algebra();
  const detail::Array product = algebra.zeros(out.rows, out.cols, "the product");
  detail::report_bad_point("x", backend.find_beyond(x, kLimit), "distances");
  if (y.rows > 0) {
    detail::report_bad_point("y", backend.find_beyond(y, kLimit), "distances");
    detail::report_non_finite("v", backend.find_beyond(v, std::numeric_limits<double>::max()));
    detail::KernelSum(context, kernel, algebra.copy_of(y), y_operators, algebra.copy_of(v))
        .evaluate(algebra.copy_of(x), x_operators, product);
  }
  if (y.rows > 0) {
    detail::check_range(backend, product,
                        {.name = "the exact product",
                         .typical = typical_size(kernel, x_operators, y_operators),
                         .vector = v,
                         .waits_anyway = true});
  }
  algebra.copy(product, out);
  context.synchronize();
}

Matrix<double> apply_exact_gram(const Context& context, const Kernel& kernel, InputView x,
                                const OperatorSet& operators, InputView v) {
  check_shapes(kernel, x, operators, x, operators);
  Matrix<double> out(detail::row_count(x.rows, operators.size()), v.cols, "the product");
  apply_exact_gram(context, kernel, x, operators, x, operators, v, out);
  return out;
}

template Matrix<float> exact_gram(const Context&, const Kernel&, InputView, const OperatorSet&,
                                  InputView, const OperatorSet&);
template Matrix<double> exact_gram(const Context&, const Kernel&, InputView, const OperatorSet&,
                                   InputView, const OperatorSet&);

}  // namespace drff
