#pragma once

#include "backend/phase_rotation.hpp"
#include "models/model_data.hpp"

namespace drff::detail {

/// (1 - share) a + share b, for models that are weighted Fourier expansions and nothing else. It
/// has b's description, and no posterior.
inline ModelData mix_expansions(const ModelData& a, const ModelData& b, double share) {
  const auto same = [](const Matrix<double>& x, const Matrix<double>& y) {
    return std::ranges::equal(std::span(x.data(), x.size()), std::span(y.data(), y.size()));
  };
  const bool is_shared =
      share == 1 || (a.weights == b.weights && same(a.frequencies, b.frequencies));
  const Index m = b.frequencies.rows() + (is_shared ? 0 : a.frequencies.rows());
  ModelData mixed = b.description();
  mixed.frequencies = Matrix<double>(m, b.dim());
  mixed.coefficients = Matrix<double>(2 * m, b.outputs());
  std::fill_n(mixed.coefficients.data(), mixed.coefficients.size(), 0.0);
  mixed.weights.resize(m);
  const auto add = [&](const ModelData& part, Index first, double factor) {
    const Index own = part.frequencies.rows();
    Vector shift(b.dim());
    for (Index c = 0; c < b.dim(); ++c) shift[c] = b.centre[c] - part.centre[c];
    for (Index j = 0; j < own; ++j) {
      const double* w = &part.frequencies(j, 0);
      std::copy_n(w, b.dim(), &mixed.frequencies(first + j, 0));
      mixed.weights[first + j] =
          part.weights[j] * (static_cast<double>(m) / static_cast<double>(own));
      const WavePair turn = phase_turn(w, 1, b.dim(), shift.data(), 0);
      for (Index r = 0; r < b.outputs(); ++r) {
        const WavePair pair =
            to_bare({part.coefficients(j, r), part.coefficients(own + j, r)}, turn);
        mixed.coefficients(first + j, r) += factor * pair.cosine;
        mixed.coefficients(m + first + j, r) += factor * pair.sine;
      }
    }
  };
  add(b, 0, share);
  if (share < 1) add(a, m - a.frequencies.rows(), 1 - share);
  return mixed;
}

}  // namespace drff::detail
