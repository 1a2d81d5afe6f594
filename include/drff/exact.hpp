// Gram matrices of the kernel itself, with no random features. Layouts and blocking are those of
// FeatureMap::gram. The arithmetic is in double, whatever the precision of the output.
#pragma once

#include "drff/context.hpp"
#include "drff/export.hpp"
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

}  // namespace drff
