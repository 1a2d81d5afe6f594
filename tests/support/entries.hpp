// Functionals as plain lists, and their definition as plain loops.
#pragma once

#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "support/dense.hpp"

namespace drff::test {

struct EntryShape {
  Index points;
  Index rows;
  Index entries;
  Index components = 1;
  Index outputs = 0;  ///< 0 for no output_index
};

struct Entries {
  /// In no order. Some rows are empty, and some have a point twice.
  Entries(OperatorSet set, EntryShape sizes, std::uint64_t seed = 1)
      : operators(std::move(set)),
        shape(sizes),
        coefficients(random_points(shape.entries, shape.components * operators.size(), seed)) {
    std::mt19937_64 random(seed);
    const auto below = [&](Index end) { return static_cast<Index>(random() % end); };
    for (Index e = 0; e < shape.entries; ++e) {
      const Index drawn = below(shape.rows);
      row.push_back(drawn % 5 == 2 ? drawn - 1 : drawn);
      point.push_back(static_cast<int>(below(shape.points)));
      output.push_back(below(blocks()));
    }
  }

  /// Entry e is at point e, in row e / `each`.
  static Entries consecutive(OperatorSet set, Index rows, Index each, Index components = 1) {
    Entries made(std::move(set), {rows * each, rows, rows * each, components});
    for (Index e = 0; e < rows * each; ++e) {
      made.row[e] = e / each;
      made.point[e] = static_cast<int>(e);
    }
    return made;
  }

  [[nodiscard]] Index blocks() const { return std::max<Index>(shape.outputs, 1); }
  [[nodiscard]] Index lines() const { return shape.rows * shape.components; }

  /// On the (E, Q P) coefficients, wherever they are.
  [[nodiscard]] Functionals over(InputView placed) const {
    CoefficientView view(placed);
    view.components = shape.components;
    view.operators = operators.size();
    view.component_stride = operators.size() * placed.col_stride;
    EntryIndices indices{.row_index = row, .point_index = point, .rows = shape.rows};
    if (shape.outputs > 0) {
      indices.output_index = output;
      indices.outputs = shape.outputs;
    }
    return {operators, view, indices};
  }
  [[nodiscard]] Functionals on_host() const { return over(coefficients); }

  /// From (n P, C) numbers of the operators at the points to (N Q, R C).
  [[nodiscard]] Expected summed(const Expected& at_points, double epsilon) const {
    const Index width = at_points.values.cols();
    const Index count = operators.size();
    std::vector<long double> sums(lines() * blocks() * width);
    Matrix<double> tolerances(lines(), blocks() * width);
    std::fill_n(tolerances.data(), tolerances.size(), 0.0);
    std::vector<double> terms(shape.rows);
    for (const Index r : row) terms[r] += static_cast<double>(count);
    for (Index e = 0; e < shape.entries; ++e) {
      for (Index k = 0; k < coefficients.cols() * width; ++k) {
        const Index from = point[e] * count + k / width % count;
        const Index to = (row[e] * shape.components + k / width / count) * tolerances.cols() +
                         output[e] * width + k % width;
        const double factor = coefficients(e, k / width);
        const double number = at_points.values(from, k % width);
        sums[to] += static_cast<long double>(factor) * number;
        tolerances.data()[to] +=
            std::abs(factor) * (at_points.tolerances(from, k % width) +
                                epsilon * std::sqrt(terms[row[e]]) * std::abs(number));
      }
    }
    Expected result{Matrix<double>(lines(), tolerances.cols()), std::move(tolerances)};
    std::ranges::transform(sums, result.values.data(),
                           [](long double sum) { return static_cast<double>(sum); });
    return result;
  }

  template <Real T>
  [[nodiscard]] Expected features(const FeatureMap<T>& phi, const Matrix<double>& x) const {
    return summed(reference_features(phi, x, operators), std::numeric_limits<T>::epsilon());
  }

  OperatorSet operators;
  EntryShape shape;
  Matrix<double> coefficients;
  std::vector<Index> row;
  std::vector<int> point;
  std::vector<Index> output;
};

inline Expected transposed(const Expected& given) {
  return {Matrix<double>::copy_of(given.values.view().transposed()),
          Matrix<double>::copy_of(given.tolerances.view().transposed())};
}

inline OperatorSet of_every_parity() {
  return {value(2), partial({0, 1}), laplace_operator(2) + directional({1, -2})};
}

}  // namespace drff::test
