// Evaluates the terms of flat_layout.hpp.
#pragma once

#include "drff/detail/flat_formulas.hpp"
#include "drff/detail/lanes.hpp"

namespace drff::detail {

/// The sum of a flat model's terms at one point, N waves or centres at a time. Each `add` takes a
/// term after its kind, and returns its end.
template <class T, int D, int R, bool HasGradient, int N = kNativeLanes<T>>
class FlatSum {
  static constexpr int kRows = HasGradient ? 1 + D : 1;
  static constexpr std::ptrdiff_t kBlock = kFlatBlock<T>;
  static constexpr std::ptrdiff_t kRun = N == 1 ? 1 : 16;  ///< vectors of waves at a time
  using L = Lanes<T, N>;
  using Real = typename L::Real;  // NOLINT(readability-redundant-typename): Clang 14 needs it

 public:
  DRFF_HOST_DEVICE FlatSum(const T* array, const T* x) {
    for (int c = 0; c < D; ++c) z_[c] = (x[c] - array[2 + c]) - array[2 + D + c];
    const T* at = array + 2 + 4 * D;
    for (int r = 0; r < R; ++r) sums[0][r] = *at++;
    while (true) {
      const auto kind = static_cast<FlatKind>(take_count(at));
      if (kind == FlatKind::kEnd) return;
      if (kind == FlatKind::kFormulas) {
        at = add_formulas(at, z_, sums);
        continue;
      }
      output_ = static_cast<int>(*at++);
      if (kind == FlatKind::kWarp) {
        at = change_coordinates(at, x, output_ != 0);
      } else if (kind == FlatKind::kExponential) {
        exponentiate();
      } else if (kind == FlatKind::kLink) {
        at = add_link(at);
      } else if (kind == FlatKind::kPolynomial) {
        at = add_polynomial(at);
      } else if (kind == FlatKind::kWaves) {
        at = output_ == kAllOutputs ? add_waves<R>(at) : add_waves<1>(at);
      } else {
        at = output_ == kAllOutputs ? add_radial<R>(at) : add_radial<1>(at);
      }
    }
  }

  T sums[kRows][R] = {};  ///< the values, and then the derivatives

 private:
  /// The aligned vectors that cover some rows.
  struct Rows {
    DRFF_IN_LOOP Rows(const T* at, std::ptrdiff_t items, int rows)
        : stride((items + 2 * kBlock - 1) / kBlock * kBlock),
          first(at + kBlock - L::lane_of(at)),
          vectors((items + L::lane_of(at) + N - 1) / N),
          end(at + kBlock + rows * stride) {}

    [[nodiscard]] DRFF_IN_LOOP Real load(int row, std::ptrdiff_t vector) const {
      return L::load(first + row * stride + vector * N);
    }

    std::ptrdiff_t stride;
    const T* first;
    std::ptrdiff_t vectors;
    const T* end;
  };

  /// To output q of a term that has Q.
  template <int Q>
  DRFF_IN_LOOP void add(int row, int q, T amount) {
    if constexpr (Q == R) {
      sums[row][q] += amount;
    } else {
      for (int r = 0; r < R; ++r) sums[row][r] += r == output_ ? amount : 0;
    }
  }

  /// Behind a warp, the sums of the derivatives are by its coordinates.
  DRFF_HOST_DEVICE const T* change_coordinates(const T* at, const T* x, bool enters) {
    for (int c = 0; c < D; ++c, at += 4) {
      T u = x[c];
      if (const T knee = at[3]; knee > 0) {
        const T above = u < knee ? knee : u;
        const T t = u / above - 1;
        const T slope = at[2] * (1 - t) / above;
        u = at[2] * (std::log(above / at[2]) + t - t * t / 2);
        for (int r = 0; r < R && HasGradient; ++r)
          sums[HasGradient ? 1 + c : 0][r] *= enters ? 1 / slope : slope;
      }
      z_[c] = (u - at[0]) - at[1];
    }
    return at;
  }

  DRFF_HOST_DEVICE const T* add_link(const T* at) {
    for (int row = 0; row < kRows; ++row) {
      T lent = 0;
      for (int r = 0; r < R; ++r) lent += static_cast<T>(r) == at[0] ? sums[row][r] : 0;
      add<1>(row, 0, at[1] * lent);
    }
    return at + 2;
  }

  DRFF_HOST_DEVICE void exponentiate() {
    for (int r = 0; r < R; ++r) {
      if (r != output_) continue;
      sums[0][r] = std::exp(sums[0][r]);
      for (int row = 1; row < kRows; ++row) sums[row][r] *= sums[0][r];
    }
  }

  DRFF_HOST_DEVICE const T* add_polynomial(const T* at) {
    const std::ptrdiff_t degree = take_count(at);
    const T* linear = at;
    at += D;
    for (int c = 0; c < D; ++c) {
      T bend = 0;
      for (int b = 0; b < D && degree > 1; ++b) bend += *at++ * z_[b];
      add<1>(0, 0, (linear[c] + bend) * z_[c]);
      if constexpr (HasGradient) add<1>(1 + c, 0, linear[c] + 2 * bend);
    }
    return at;
  }

  template <int Q>
  DRFF_HOST_DEVICE const T* add_waves(const T* at) {
    const std::ptrdiff_t items = take_count(at);
    T most_turns = 0;
    bool counts = true;
    for (int c = 0; c < D; ++c) {
      most_turns += at[c] * std::fabs(z_[c]);
      counts = counts && !(z_[c] < at[D + c] || z_[c] > at[2 * D + c]);
    }
    const Rows rows(at + 3 * D, items, D + 2 * Q);
    if (!counts) return rows.end;
    Real parts[Q][kRows] = {};
    DRFF_NOT_UNROLLED
    for (std::ptrdiff_t first = 0; first < rows.vectors; first += kRun) {
      const auto load = [&](int row, std::ptrdiff_t k) { return rows.load(row, first + k); };
      const std::ptrdiff_t count = rows.vectors - first < kRun ? rows.vectors - first : kRun;
      Wave<Real> waves[kRun];
      find_waves(load, count, !(most_turns < T{1 << 30}), waves);
      // Outputs share each load of a frequency, as far as their sums have registers.
      constexpr int kTogether = Q % 2 == 0 && (kRows < 6 || N * sizeof(T) == 64) ? 2 : 1;
      DRFF_UNROLLED
      for (int group = 0; group < Q; group += kTogether) {
        for (std::ptrdiff_t k = 0; k < count; ++k) {
          DRFF_UNROLLED
          for (int q = group; q < group + kTogether; ++q) {
            const Real a = load(D + 2 * q, k);
            const Real b = load(D + 2 * q + 1, k);
            parts[q][0] += a * waves[k].cosine + b * waves[k].sine;
            const Real slope = b * waves[k].cosine - a * waves[k].sine;
            DRFF_UNROLLED
            for (int c = 0; c < kRows - 1; ++c) parts[q][1 + c] += slope * load(c, k);
          }
        }
      }
    }
    T totals[Q][kRows];
    L::sum_each(parts, totals);
    DRFF_UNROLLED
    for (int k = 0; k < kRows * Q; ++k)
      add<Q>(k / Q, k % Q, totals[k % Q][k / Q] * static_cast<T>(k < Q ? 1 : kHalfTurn));
    return rows.end;
  }

  /// Each step is a loop of its own, whose short turns a CPU overlaps.
  template <class Load>
  DRFF_IN_LOOP void find_waves(Load load, std::ptrdiff_t count, bool is_far,
                               Wave<Real> (&waves)[kRun]) const {
    Real turns[kRun];
    for (std::ptrdiff_t k = 0; k < count; ++k) {
      turns[k] = load(0, k) * z_[0];
      DRFF_UNROLLED
      for (int c = 1; c < D; ++c) turns[k] += load(c, k) * z_[c];
    }
    for (std::ptrdiff_t k = 0; k < count && is_far; ++k)
      turns[k] = L::each(turns[k], [](T t) { return t - 2 * std::rint(t / 2); });
    typename L::Reduced reduced[kRun];
    for (std::ptrdiff_t k = 0; k < count; ++k) reduced[k] = L::reduce(turns[k]);
    for (std::ptrdiff_t k = 0; k < count; ++k) waves[k] = L::wave(reduced[k]);
  }

  /// g_0, g_1 and g_2 at s = |t|^2, up to a factor. That of a Matern kernel with nu = p + 1/2 is
  /// exp(-y) times the reverse Bessel polynomial of degree p, at y = sqrt(2 nu s).
  static DRFF_IN_LOOP void profile(FlatProfile kind, T shape, Real s, Real (&g)[3]) {
    if (kind == FlatProfile::kGaussian) {
      g[0] = g[2] = L::exp(s * T{-0.5});
      g[1] = -g[0];
    } else if (kind == FlatProfile::kGammaMixture) {
      const Real fall = -2 / (2 + s);
      g[0] = L::exp(-shape * L::log1p(s * T{0.5}));
      g[1] = shape * fall * g[0];
      g[2] = (shape + 1) * fall * g[1];
    } else {
      // Where a profile is singular, it meets only zeros.
      constexpr T kNearest = static_cast<T>(sizeof(T) == 4 ? 1e-14 : 1e-100);
      const Real square = L::at_least(2 * shape * s, kNearest);
      const Real y = L::each(square, [](T each) { return std::sqrt(each); });
      g[0] = L::exp(-y);
      g[1] = g[0] / y;
      g[2] = (g[1] + g[0]) / square;
      DRFF_NOT_UNROLLED
      for (int p = 1; static_cast<T>(p) < shape; ++p) {
        g[2] = g[1];
        g[1] = g[0];
        g[0] = static_cast<T>(2 * p - 1) * g[1] + square * g[2];
      }
      g[1] *= -2 * shape;
      g[2] *= 4 * shape * shape;
    }
  }

  template <int Q>
  DRFF_HOST_DEVICE const T* add_radial(const T* at) {
    const std::ptrdiff_t items = take_count(at);
    const auto kind = static_cast<FlatProfile>(take_count(at));
    const T shape = *at++;
    const auto rank = static_cast<int>(take_count(at));
    const int slopes = take_count(at) == 0 ? 0 : rank;
    const T* matrix = at;
    T point[D] = {};
    for (int k = 0; k < D; ++k) {
      for (int c = 0; c < D && k < rank; ++c) point[k] += *at++ * z_[c];
    }
    Real parts[kRows][Q] = {};
    const Rows rows(at, items, rank + Q * (1 + slopes));
    DRFF_NOT_UNROLLED
    for (std::ptrdiff_t j = 0; j < rows.vectors; ++j) {
      const T* row = rows.first + j * N;
      const auto next = [&] {
        row += rows.stride;
        return L::load(row - rows.stride);
      };
      Real t[D];
      Real square{};
      DRFF_UNROLLED
      for (int k = 0; k < D; ++k) {
        t[k] = k < rank ? point[k] - next() : Real{};
        square += t[k] * t[k];
      }
      Real g[3];
      profile(kind, shape, square, g);
      DRFF_UNROLLED
      for (int q = 0; q < Q; ++q) {
        const Real a = next();
        Real along{};
        DRFF_UNROLLED
        for (int k = 0; k < D; ++k) {
          if (k >= slopes) continue;
          const Real b = next();
          along += b * t[k];
          if constexpr (HasGradient) parts[1 + k][q] -= g[1] * b;
        }
        parts[0][q] += a * g[0] - along * g[1];
        const Real outward = a * g[1] - along * g[2];
        DRFF_UNROLLED
        for (int k = 0; k < kRows - 1; ++k) parts[1 + k][q] += outward * t[k];
      }
    }
    T totals[kRows][Q];
    L::sum_each(parts, totals);
    for (int q = 0; q < Q; ++q) {
      add<Q>(0, q, totals[0][q]);
      for (int k = 0; k < kRows - 1; ++k) {
        for (int c = 0; c < D && k < rank; ++c)
          add<Q>(1 + c, q, matrix[k * D + c] * totals[1 + k][q]);
      }
    }
    return rows.end;
  }

  T z_[D];
  int output_ = 0;  ///< of the term at hand
};

}  // namespace drff::detail
