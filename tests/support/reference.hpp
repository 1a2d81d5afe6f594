// The definitions of docs/mathematics.md as plain loops in long double. They share no code with
// the back ends.
#pragma once

#include <gtest/gtest.h>

#include <cstdint>
#include <vector>

#include "drff/drff.hpp"

namespace drff::test {

struct Expected {
  Matrix<double> values;
  /// For each entry, the error that rounding alone can cause: the unit roundoff times the size of
  /// its terms, times the size of their phases and the length of the sums.
  Matrix<double> tolerances;
};

/// A map's frequencies, offsets and weights, which are inputs to the definitions.
struct ReferenceMap {
  template <Real T>
  ReferenceMap(const FeatureMap<T>& phi)
      : frequencies(Matrix<double>::copy_of(phi.frequencies())),
        offsets(phi.offsets().begin(), phi.offsets().end()),
        weights(phi.weights().begin(), phi.weights().end()),
        epsilon(std::numeric_limits<T>::epsilon()) {}

  Matrix<double> frequencies;
  std::vector<double> offsets;
  std::vector<double> weights;
  double epsilon;
};

Expected reference_features(const ReferenceMap& map, const Matrix<double>& x,
                            const OperatorSet& operators);

/// The pair map's comes from the differences x - y, by the Gram identity, and not from features.
Expected reference_gram(const ReferenceMap& map, const Matrix<double>& x, const OperatorSet& p,
                        const Matrix<double>& y, const OperatorSet& q);

testing::AssertionResult matches(const Matrix<double>& actual, const Expected& expected);
testing::AssertionResult identical(InputView actual, InputView expected);
double largest_difference(const Matrix<double>& a, const Matrix<double>& b);

/// Uniform on offset +- 1, in multiples of 2^-20: without an offset they are exact in f32.
Matrix<double> random_points(Index rows, Index cols, std::uint64_t seed, double offset = 0);
Matrix<double> matrix_of(std::initializer_list<std::initializer_list<double>> rows);

}  // namespace drff::test
