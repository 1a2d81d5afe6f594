#pragma once

#include <algorithm>
#include <cmath>
#include <random>

#include "drff/drff.hpp"

namespace drff::test {

/// Standard normal numbers, where each row keeps the share `memory` of the one before.
inline Matrix<double> normal_points(Index rows, Index cols, std::uint64_t seed, double memory = 0) {
  std::mt19937_64 random(seed);
  std::normal_distribution<double> normal;
  Matrix<double> x(rows, cols);
  std::generate_n(x.data(), x.size(), [&] { return normal(random); });
  for (Index k = cols; k < x.size(); ++k)
    x.data()[k] = memory * x.data()[k - cols] + std::sqrt(1 - memory * memory) * x.data()[k];
  return x;
}

/// The rows one after another, `times` over.
inline Matrix<double> repeated(const Matrix<double>& rows, Index times) {
  Matrix<double> all(times * rows.rows(), rows.cols());
  for (Index k = 0; k < times; ++k)
    std::copy_n(rows.data(), rows.size(), all.data() + k * rows.size());
  return all;
}

inline void add_noise(Matrix<double>& numbers, double deviation, std::uint64_t seed) {
  const Matrix<double> noise = normal_points(numbers.rows(), numbers.cols(), seed);
  for (Index k = 0; k < numbers.size(); ++k) numbers.data()[k] += deviation * noise.data()[k];
}

/// All of a model's warnings, as one text.
inline std::string warnings_of(const Model& model) {
  std::string text;
  for (const std::string& warning : model.summary().warnings) text += warning + '\n';
  return text;
}

}  // namespace drff::test
