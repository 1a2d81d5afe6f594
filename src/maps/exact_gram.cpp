#include "maps/exact_gram.hpp"

#include <limits>

#include "backend/backend.hpp"
#include "base/floating_point.hpp"
#include "base/view_checks.hpp"
#include "kernels/kernel_spec.hpp"
#include "maps/exact_functionals.hpp"
#include "maps/gram_orientation.hpp"
#include "maps/result_range.hpp"

namespace drff {
namespace {

using detail::Side;

void check_shapes(const Kernel& kernel, const Side& x, const Side& y) {
  const OperatorSet& p = *x.operators;
  const OperatorSet& q = *y.operators;
  detail::check_side("x", x, p.dim());
  detail::check_side("y", y, q.dim());
  detail::check_blocks(x, y);
  std::ignore = p[0] + q[0];  // checks that the dimensions agree
  std::ignore = kernel.check_gram(p, q);
}

void require_formulas(const Context& context, const Kernel& kernel) {
  if (detail::runs_on(context, kernel)) return;
  throw InvalidArgument(
      detail::cat("the exact derivatives of ", kernel.to_string(),
                  " are computed on the CPU only; use a CPU context (--device cpu)"));
}

void check_coordinates(detail::Backend& backend, const Side& x, const Side& y, double limit,
                       std::string_view purpose) {
  if (x.points.rows > 0)
    detail::report_bad_point("x", backend.find_beyond(x.points, limit), purpose);
  if (y.points.rows > 0 && y.points != x.points)
    detail::report_bad_point("y", backend.find_beyond(y.points, limit), purpose);
}

constexpr double kLargestCoordinate = std::numeric_limits<double>::max() / 2;

/// The formulas take the kernel's scale last, so a large one cannot save what has underflowed.
long double typical_size(detail::Backend& backend, const Kernel& kernel, const Side& x,
                         const Side& y) {
  const detail::Rates rates(kernel, x.operators->dim());
  long double size = rates.largest(*x.operators) * rates.largest(*y.operators);
  if (size < 1) size /= std::max(kernel.variance(), 1.0);
  if (x.functionals == nullptr && y.functionals == nullptr) return size;
  const double left = detail::check_coefficients(backend, x, DType::kF64);
  const double right = detail::check_coefficients(backend, y, DType::kF64);
  detail::require_digits(size * std::min({left, right, 1.0}), DType::kF64);
  return size * left * right;
}

}  // namespace

template <Real T>
void detail::ExactGrams::compute(InputView x, const OperatorSet& p, InputView y,
                                 const OperatorSet& q, MatrixView<T> out) {
  const DefaultFloatingPoint environment;
  check_shapes(kernel_, {x, p}, {y, q});
  Backend& backend = *context_.backend();
  GramJob<T> job{{x, nullptr, p.size()}, {y, nullptr, q.size()}, x == y && p == q, out};
  const bool swapped = check_and_orient(job);
  const OperatorSet& rows = swapped ? q : p;
  const OperatorSet& cols = swapped ? p : q;

  require_formulas(context_, kernel_);
  if (!prepared_ || prepared_->rows != rows || prepared_->cols != cols)
    prepared_.emplace(context_, kernel_, rows, cols);
  if (out.rows == 0 || out.cols == 0) return;
  check_coordinates(backend, {x, p}, {y, q}, kLargestCoordinate, "differences");
  backend.exact_gram(prepared_->blocks.formulas(), job);
  check_range(backend, job.out,
              {"the exact Gram matrix", typical_size(backend, kernel_, {x, p}, {y, q})});
}

template <Real T>
void detail::exact_gram(const Context& context, const Kernel& kernel, const Side& x, const Side& y,
                        MatrixView<T> out) {
  if (x.functionals == nullptr && y.functionals == nullptr)
    return ExactGrams(context, kernel).compute(x.points, *x.operators, y.points, *y.operators, out);
  const DefaultFloatingPoint environment;
  check_shapes(kernel, x, y);
  check_output("the Gram output", out, x.rows(), y.rows());
  require_formulas(context, kernel);
  if (out.rows == 0 || out.cols == 0) return;
  Backend& backend = *context.backend();
  check_coordinates(backend, x, y, kLargestCoordinate, "differences");
  const long double size = typical_size(backend, kernel, x, y);
  sum_exact_blocks(context, kernel, x, y, out);
  check_range(backend, out, {"the exact Gram matrix", size});
}

void detail::apply_exact_gram(const Context& context, const Kernel& kernel, const Side& x,
                              const Side& y, InputView v, MatrixView<double> out) {
  const DefaultFloatingPoint environment;
  constexpr double kLimit = 1e150;
  check_shapes(kernel, x, y);
  check_shape("v", v, y.rows(), v.cols);
  check_output("the output", out, x.rows(), v.cols);
  if (out.rows == 0 || out.cols == 0) return;
  Backend& backend = *context.backend();
  const Array product = backend.algebra().zeros(out.rows, out.cols, "the product");
  check_coordinates(backend, x, y, kLimit, "distances");
  const long double size = typical_size(backend, kernel, x, y);
  if (v.rows > 0) {
    report_non_finite("v", backend.find_beyond(v, std::numeric_limits<double>::max()));
    add_exact_product(context, kernel, x, y, v, product);
    check_range(backend, product,
                {.name = "the exact product", .typical = size, .vector = v, .waits_anyway = true});
  }
  backend.algebra().copy(product, out);
  context.synchronize();
}

template void detail::exact_gram(const Context&, const Kernel&, const Side&, const Side&,
                                 MatrixView<float>);
template void detail::exact_gram(const Context&, const Kernel&, const Side&, const Side&,
                                 MatrixView<double>);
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
  check_shapes(kernel, {x, x_operators}, {y, y_operators});
  Matrix<T> out(detail::row_count(x.rows, x_operators.size()),
                detail::row_count(y.rows, y_operators.size()), "the Gram matrix");
  detail::ExactGrams(context, kernel).compute(x, x_operators, y, y_operators, out.view());
  return out;
}

void apply_exact_gram(const Context& context, const Kernel& kernel, InputView x,
                      const OperatorSet& x_operators, InputView y, const OperatorSet& y_operators,
                      InputView v, MatrixView<double> out) {
  detail::apply_exact_gram(context, kernel, {x, x_operators}, {y, y_operators}, v, out);
}

Matrix<double> apply_exact_gram(const Context& context, const Kernel& kernel, InputView x,
                                const OperatorSet& operators, InputView v) {
  check_shapes(kernel, {x, operators}, {x, operators});
  Matrix<double> out(detail::row_count(x.rows, operators.size()), v.cols, "the product");
  apply_exact_gram(context, kernel, x, operators, x, operators, v, out);
  return out;
}

template Matrix<float> exact_gram(const Context&, const Kernel&, InputView, const OperatorSet&,
                                  InputView, const OperatorSet&);
template Matrix<double> exact_gram(const Context&, const Kernel&, InputView, const OperatorSet&,
                                   InputView, const OperatorSet&);

}  // namespace drff
