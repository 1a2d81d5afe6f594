// A model may be a function f of warped inputs u(x), or the exponential of one. These point
// functions take it there and back.
#pragma once

#include <cmath>
#include <numbers>

#include "backend/point_job.hpp"

namespace drff::detail {

/// One of the u, as a function of one input. It has that input's units.
struct Coordinate {
  enum class Kind : std::uint8_t {
    kSame,
    kLogarithm,  ///< scale ln(x / scale), and below the knee its parabola there
    kCosine,     ///< on a circle whose circumference is the scale
    kSine,
  };

  Kind kind = Kind::kSame;
  Index input = 0;
  double scale = 0;
  double knee = 0;

  [[nodiscard]] DRFF_HOST_DEVICE double derivative(Index order, double x) const {
    if (kind == Kind::kSame) return order == 0 ? x : (order == 1 ? 1 : 0);
    if (kind == Kind::kLogarithm) return scale * logarithm(order, x);
    const double radius = scale / (2 * std::numbers::pi);
    const double angle = std::fmod(x, scale) / radius;
    const Index quarters = (order + (kind == Kind::kSine ? 3 : 0)) % 4;
    double found = radius * (quarters % 2 == 0 ? std::cos(angle) : std::sin(angle));
    for (Index k = 0; k < order; ++k) found /= radius;
    return quarters == 1 || quarters == 2 ? -found : found;
  }

 private:
  [[nodiscard]] DRFF_HOST_DEVICE double logarithm(Index order, double x) const {
    if (const double t = x / knee - 1; t < 0) {
      if (order == 0) return std::log(knee / scale) + t - t * t / 2;
      return order == 1 ? (1 - t) / knee : (order == 2 ? -1 / (knee * knee) : 0);
    }
    double found = order == 0 ? std::log(x / scale) : 1 / x;
    for (Index k = 1; k < order; ++k) found *= -static_cast<double>(k) / x;
    return found;
  }
};

/// Row i of the output is u(x_i) - centre.
struct WarpPoints {
  const Coordinate* coordinates = nullptr;
  const double* centre = nullptr;

  static Index scratch_size(int /*order*/) { return 0; }

  DRFF_HOST_DEVICE void apply(const PointJob& job, Index i, double* /*scratch*/) const {
    for (Index j = 0; j < job.out.cols; ++j)
      job.out(i, j) = coordinates[j].derivative(0, job.z(i, coordinates[j].input)) - centre[j];
  }
};

/// A coefficient, times some derivatives of the u and some of f.
struct ChainTerm {
  double coefficient;
  Index first;  ///< in the factors: a coordinate and an order for each of the first, and then the
                ///< place of each of the second among the inner operators
  Index of_warp;
  Index of_function;
};

/// The derivatives by x, from those of f by u.
struct ApplyChainRule {
  const Coordinate* coordinates = nullptr;
  const Index* first_term = nullptr;  ///< (P + 1)
  const ChainTerm* terms = nullptr;
  const Index* factors = nullptr;
  bool is_exponential = false;       ///< the first inner operator is then the value
  MatrixView<const double> inner{};  ///< (n P', R)

  static Index scratch_size(int /*order*/) { return 0; }

  /// All of a term but its derivatives of f.
  [[nodiscard]] DRFF_HOST_DEVICE double weight(const ChainTerm& term, const double* x) const {
    double product = term.coefficient;
    for (Index k = term.first; k < term.first + 2 * term.of_warp; k += 2) {
      const Coordinate& u = coordinates[factors[k]];
      product *= u.derivative(factors[k + 1], x[u.input]);
    }
    return product;
  }

  DRFF_HOST_DEVICE void apply(const PointJob& job, Index i, double* /*scratch*/) const {
    const Index count = job.out.rows / job.z.rows;
    const Index top = i * (inner.rows / job.z.rows);
    for (Index op = 0; op < count; ++op) {
      double* out = &job.out(i * count + op, 0);
      for (Index r = 0; r < job.out.cols; ++r) out[r] = 0;
      for (Index t = first_term[op]; t < first_term[op + 1]; ++t) {
        const ChainTerm term = terms[t];
        const double shared = weight(term, &job.z(i, 0));
        for (Index r = 0; r < job.out.cols; ++r) {
          double product = is_exponential ? shared * std::exp(inner(top, r)) : shared;
          for (Index k = 0; k < term.of_function; ++k)
            product *= inner(top + factors[term.first + 2 * term.of_warp + k], r);
          out[r] += product;
        }
      }
    }
  }
};

}  // namespace drff::detail
