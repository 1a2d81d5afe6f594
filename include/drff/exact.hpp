// Gram matrices of the kernel itself, with no random features. Layouts and blocking are those of
// FeatureMap::gram. The arithmetic is in double, whatever the precision of the output.
#pragma once

#include "drff/context.hpp"
#include "drff/export.hpp"
#include "drff/functionals.hpp"
#include "drff/kernel.hpp"
#include "drff/matrix.hpp"
#include "drff/operators.hpp"

namespace drff {

/// Whether exact_gram can run on a GPU: for one Gaussian, half-integer Matern, Cauchy, inverse
/// multiquadric or rational quadratic kernel, times any scale.
DRFF_API bool has_exact_gram_on_gpu(const Kernel& kernel);

/// out(i P + a, j Q + b) = L_a M_b k(x_i, y_j). Refuses orders at which the kernel is not smooth.
DRFF_API void exact_gram(const Context& context, const Kernel& kernel, InputView x,
                         const OperatorSet& x_operators, InputView y,
                         const OperatorSet& y_operators, MatrixView<float> out);
DRFF_API void exact_gram(const Context& context, const Kernel& kernel, InputView x,
                         const OperatorSet& x_operators, InputView y,
                         const OperatorSet& y_operators, MatrixView<double> out);

template <Real T = double>
DRFF_API Matrix<T> exact_gram(const Context& context, const Kernel& kernel, InputView x,
                              const OperatorSet& x_operators, InputView y,
                              const OperatorSet& y_operators);

template <Real T = double>
Matrix<T> exact_gram(const Context& context, const Kernel& kernel, InputView x,
                     const OperatorSet& operators) {
  return exact_gram<T>(context, kernel, x, operators, x, operators);
}

/// out = K v, from (n' Q, R) to (n P, R), with nothing stored: the exact twin of
/// FeatureMap::apply_gram. Values and gradients of a kernel that has_exact_gram_on_gpu take
/// O(n n' d R) time, and others O(n n' P Q R). It waits for the GPU.
DRFF_API void apply_exact_gram(const Context& context, const Kernel& kernel, InputView x,
                               const OperatorSet& x_operators, InputView y,
                               const OperatorSet& y_operators, InputView v, MatrixView<double> out);
DRFF_API Matrix<double> apply_exact_gram(const Context& context, const Kernel& kernel, InputView x,
                                         const OperatorSet& operators, InputView v);

namespace detail {

// Internal: not part of the stable API. These take sides of either kind.

template <Real T>
DRFF_API void exact_gram(const Context& context, const Kernel& kernel, const Side& x, const Side& y,
                         MatrixView<T> out);
DRFF_API void apply_exact_gram(const Context& context, const Kernel& kernel, const Side& x,
                               const Side& y, InputView v, MatrixView<double> out);

}  // namespace detail

// The same with functionals on either side or both. A matrix costs as much as that of the operators
// at all the points, but is formed a tile at a time.

template <class X, EitherIsFunctionals<X> Y>
void exact_gram(const Context& context, const Kernel& kernel, InputView x, const X& at_x,
                InputView y, const Y& at_y, MatrixView<float> out) {
  detail::exact_gram(context, kernel, {x, at_x}, {y, at_y}, out);
}

template <class X, EitherIsFunctionals<X> Y>
void exact_gram(const Context& context, const Kernel& kernel, InputView x, const X& at_x,
                InputView y, const Y& at_y, MatrixView<double> out) {
  detail::exact_gram(context, kernel, {x, at_x}, {y, at_y}, out);
}

template <Real T = double, class X, EitherIsFunctionals<X> Y>
Matrix<T> exact_gram(const Context& context, const Kernel& kernel, InputView x, const X& at_x,
                     InputView y, const Y& at_y) {
  Matrix<T> out(detail::Side(x, at_x).rows(), detail::Side(y, at_y).rows(), "the Gram matrix");
  exact_gram(context, kernel, x, at_x, y, at_y, out.view());
  return out;
}

template <Real T = double>
Matrix<T> exact_gram(const Context& context, const Kernel& kernel, InputView x,
                     const Functionals& sums) {
  return exact_gram<T>(context, kernel, x, sums, x, sums);
}

template <class X, EitherIsFunctionals<X> Y>
void apply_exact_gram(const Context& context, const Kernel& kernel, InputView x, const X& at_x,
                      InputView y, const Y& at_y, InputView v, MatrixView<double> out) {
  detail::apply_exact_gram(context, kernel, {x, at_x}, {y, at_y}, v, out);
}

inline Matrix<double> apply_exact_gram(const Context& context, const Kernel& kernel, InputView x,
                                       const Functionals& sums, InputView v) {
  Matrix<double> out(detail::Side(x, sums).rows(), v.cols, "the product");
  apply_exact_gram(context, kernel, x, sums, x, sums, v, out);
  return out;
}

}  // namespace drff
