// Functionals of two inputs with arbitrary entries, and the textbook process that observes them.
#pragma once

#include <cmath>

#include "support/dense.hpp"

namespace drff::test {

/// Rows of two components over the value and the gradient. They share points, their entries come in
/// no order, and row 1 has none. With several outputs, each entry names one.
struct RaggedSums {
  RaggedSums(Index count, Index output_count, std::uint64_t seed)
      : rows(count),
        outputs(output_count),
        x(random_points(2 * count, 2, seed)),
        coefficients(random_points(3 * count, 6, seed + 1)),
        values(random_points(count, 2, seed + 2)),
        noise(count, 2) {
    for (Index e = 0; e < coefficients.rows(); ++e) {
      row_index.push_back(e * 5 % (count + 2) % count == 1 ? 0 : e * 5 % (count + 2) % count);
      point_index.push_back(e * 7 % x.rows());
      output_index.push_back(e / 2 % outputs);
    }
    for (Index k = 0; k < noise.size(); ++k)
      noise.data()[k] = 0.2 + 0.1 * static_cast<double>(k % 3);
  }

  /// Of these rows alone, whose coefficients `kept` then holds.
  [[nodiscard]] Functionals slice(Index first, Index count, std::vector<double>& kept) const {
    std::array<std::vector<Index>, 3> lists;
    kept.clear();
    for (Index e = 0; e < coefficients.rows(); ++e) {
      if (row_index[e] < first || row_index[e] >= first + count) continue;
      kept.insert(kept.end(), &coefficients(e, 0), &coefficients(e, 0) + 6);
      lists[0].push_back(row_index[e] - first);
      lists[1].push_back(point_index[e]);
      lists[2].push_back(output_index[e]);
    }
    EntryIndices indices{.row_index = lists[0], .point_index = lists[1], .rows = count};
    if (outputs > 1) indices.output_index = lists[2];
    if (outputs > 1) indices.outputs = outputs;
    return {operators, {kept.data(), std::ssize(lists[0]), 2, 3}, indices};
  }

  [[nodiscard]] Observations group(Index first, Index count, std::vector<double>& kept) const {
    return {.points = x,
            .operators = slice(first, count, kept),
            .values = values.view().slice_rows(first, count),
            .row_noise = noise.view().slice_rows(first, count)};
  }

  /// The prior covariance with other sums, from that of the operators at their points.
  template <class Gram>
  [[nodiscard]] Matrix<double> covariance(const RaggedSums& other, Gram&& gram) const {
    const Matrix<double> blocks = gram(x, other.x);
    Matrix<double> k(2 * rows, 2 * other.rows);
    std::fill_n(k.data(), k.size(), 0.0);
    for (Index a = 0; a < coefficients.size(); ++a) {
      for (Index b = 0; b < other.coefficients.size(); ++b) {
        if (output_index[a / 6] != other.output_index[b / 6]) continue;
        k(2 * row_index[a / 6] + a % 6 / 3, 2 * other.row_index[b / 6] + b % 6 / 3) +=
            coefficients.data()[a] * other.coefficients.data()[b] *
            blocks(3 * point_index[a / 6] + a % 3, 3 * other.point_index[b / 6] + b % 3);
      }
    }
    return k;
  }

  /// The posterior mean and covariance of other sums.
  template <class Gram>
  [[nodiscard]] std::pair<Matrix<double>, Matrix<double>> posterior(const RaggedSums& other,
                                                                    Gram&& gram) const {
    Matrix<double> s = covariance(*this, gram);
    for (Index k = 0; k < s.rows(); ++k) s(k, k) += std::pow(noise.data()[k], 2);
    const Matrix<double> cross = other.covariance(*this, gram);
    const Matrix<double> explained =
        product(cross.view(), solve(s.view(), cross.view().transposed()).view());
    Matrix<double> left = other.covariance(other, gram);
    for (Index k = 0; k < left.size(); ++k) left.data()[k] -= explained.data()[k];
    const Matrix<double> mean =
        product(cross.view(), solve(s.view(), Dense(values.data(), s.rows(), 1)).view());
    return {Matrix<double>::copy_of(Dense(mean.data(), other.rows, 2)), std::move(left)};
  }

  Index rows;
  Index outputs;
  OperatorSet operators = up_to_order(2, 1);
  Matrix<double> x;
  Matrix<double> coefficients;
  Matrix<double> values;
  Matrix<double> noise;
  std::vector<Index> row_index;
  std::vector<Index> point_index;
  std::vector<Index> output_index;
};

}  // namespace drff::test
