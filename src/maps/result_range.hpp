// Whether a result is within the range of its precision. Sizes are in long double, whose own range
// holds them in any units.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "backend/backend.hpp"
#include "drff/kernel.hpp"

namespace drff::detail {

/// About how large each derivative of a function makes it.
struct Rates {
  /// The root mean square of each coordinate of the (m, d) frequencies, under their weights.
  Rates(InputView frequencies, std::span<const double> weights);
  /// One over the shortest lengthscale along each input.
  Rates(const Kernel& kernel, Index dim);

  /// About the root of L_a L_a k(x, x). High orders make the truth larger.
  [[nodiscard]] long double size(const Operator& op) const;
  [[nodiscard]] long double largest(const OperatorSet& operators) const;

  std::vector<double> of_inputs;
  double amplitude = 1;  ///< the root of k(x, x)
};

/// The least number that has all its digits.
double least_normal(DType dtype);
double largest_finite(DType dtype);

/// How a result was made.
struct ResultSize {
  std::string_view name;
  long double typical;         ///< of its largest entries, for a vector of ones
  InputView vector{};          ///< by which it was multiplied, if by any
  long double on_the_way = 1;  ///< the least that the vector was multiplied by before the end
  bool may_overflow = true;    ///< unless a bound has ruled that out
  bool waits_anyway = false;   ///< for the GPU, so that a search costs no wait
};

/// Throws InvalidArgument if `out` has overflowed, or if all of it has underflowed. Device memory
/// is searched only if the context asks for that, or the typical size is far from 1.
void check_range(Backend& backend, InputView out, const ResultSize& size);

}  // namespace drff::detail
