// N numbers that are computed together: a vector of GCC or Clang, or a plain number for N = 1.
// Nothing here depends on the order of additions, so it holds under -ffast-math too.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#include "drff/detail/half_turns.hpp"

#if defined(__GNUC__) && !defined(__CUDACC__) && !defined(__HIPCC__) && !defined(__NVCOMPILER)
#define DRFF_HAS_VECTORS
#define DRFF_IN_LOOP __attribute__((always_inline)) inline
#define DRFF_UNROLLED _Pragma("GCC unroll 32")
#else
#define DRFF_IN_LOOP DRFF_HOST_DEVICE
#define DRFF_UNROLLED
#endif

namespace drff::detail {

template <class T>
inline constexpr int kNativeLanes =
#if !defined(DRFF_HAS_VECTORS)
    1;
#elif defined(__AVX512F__)
    64 / sizeof(T);
#elif defined(__AVX__)
    32 / sizeof(T);
#else
    16 / sizeof(T);
#endif

template <class T, int N>
struct VectorOf {
#ifdef DRFF_HAS_VECTORS
  // NOLINTNEXTLINE(modernize-use-using): GCC drops the attribute of an alias
  typedef T Type __attribute__((vector_size(N * sizeof(T))));
#endif
};

template <class T>
struct VectorOf<T, 1> {
  using Type = T;
};

template <class T, int N>
struct Lanes {
  using Word = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;
  // NOLINTBEGIN(readability-redundant-typename): Clang 14 needs it
  using Real = typename VectorOf<T, N>::Type;
#if defined(__AVX512DQ__) || defined(__aarch64__)  // which convert between double and 64 bits
  using Whole = typename VectorOf<std::make_signed_t<Word>, N>::Type;
#else
  using Whole = typename VectorOf<std::int32_t, N>::Type;
#endif
  using Bits = typename VectorOf<Word, N>::Type;
  // NOLINTEND(readability-redundant-typename)
  static constexpr int kSignBit = 8 * sizeof(T) - 1;
  static constexpr int kFractionBits = sizeof(T) == 4 ? 23 : 52;
  static constexpr int kBias = sizeof(T) == 4 ? 127 : 1023;

  static DRFF_IN_LOOP Real all(T number) {
    return number - Real{};
  }

  static DRFF_IN_LOOP Real load(const T* from) {
    if constexpr (N == 1) {
      return *from;
    } else {
      Real numbers;
      std::memcpy(&numbers, from, sizeof numbers);
      return numbers;
    }
  }

  template <class To, class From>
  static DRFF_IN_LOOP To same_bits(From from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
  }

  template <class To, class From>
  static DRFF_IN_LOOP To converted(From from) {
#ifdef DRFF_HAS_VECTORS
    if constexpr (N > 1)
      return __builtin_convertvector(from, To);
    else
#endif
      return static_cast<To>(from);
  }

  template <class Function>
  static DRFF_IN_LOOP Real each(Real x, Function function) {
    if constexpr (N == 1) {
      x = function(x);
    } else {
      for (int k = 0; k < N; ++k) x[k] = function(x[k]);
    }
    return x;
  }

  /// How far an entry lies past the start of an aligned vector.
  static DRFF_IN_LOOP std::ptrdiff_t lane_of(const T* entry) {
    return static_cast<std::ptrdiff_t>(reinterpret_cast<std::uintptr_t>(entry) / sizeof(T) % N);
  }

  /// Over the lanes of each entry.
  template <int Rows, int Cols>
  static DRFF_IN_LOOP void sum_each(const Real (&parts)[Rows][Cols], T (&totals)[Rows][Cols]) {
    constexpr int kCount = Rows * Cols;
    DRFF_UNROLLED
    for (int first = 0; first < kCount; first += N) {
      Real tree[N];
      DRFF_UNROLLED
      for (int k = 0; k < N; ++k)
        tree[k] = first + k < kCount ? parts[(first + k) / Cols][(first + k) % Cols] : Real{};
      const Real sums = fold<N>(tree, std::make_integer_sequence<int, N>());
      T lanes[N];
      std::memcpy(&lanes, &sums, sizeof sums);
      DRFF_UNROLLED
      for (int k = 0; k < N; ++k) {
        if (first + k < kCount) totals[(first + k) / Cols][(first + k) % Cols] = lanes[k];
      }
    }
  }

  static DRFF_IN_LOOP Real at_least(Real x, T least) {
    return x < least ? all(least) : x;
  }

  /// For |x| under 2^31.
  static DRFF_IN_LOOP Whole nearest(Real x) {
    const Bits half = (same_bits<Bits>(x) & Word{1} << kSignBit) | same_bits<Word>(T{0.5});
    return converted<Whole>(x + same_bits<Real>(half));
  }

  /// A phase less q pi, and the sign bit of (-1)^q.
  struct Reduced {
    Real phase;
    Bits sign;
  };

  /// Of the phase pi t, for |t| under 2^31.
  static DRFF_IN_LOOP Reduced reduce(Real t) {
    const Whole q = nearest(t);
    return {(t - converted<Real>(q)) * static_cast<T>(kHalfTurn), converted<Bits>(q) << kSignBit};
  }

  static DRFF_IN_LOOP Wave<Real> wave(const Reduced& reduced) {
    const auto [r, sign] = reduced;
    const Wave<Real> near =
        wave_near_zero<T>(r, [](Real a, Real b, auto c) -> Real { return a * b + c; });
    return {same_bits<Real>(same_bits<Bits>(near.cosine) ^ sign),
            same_bits<Real>(same_bits<Bits>(near.sine) ^ sign)};
  }

  /// For x <= 0. What would be under about 1e-35 in float, or 1e-87 in double, is 0.
  static DRFF_IN_LOOP Real exp(Real x) {
    constexpr T kLeast = sizeof(T) == 4 ? -80 : -200;
    const Real bounded = at_least(x, kLeast);
    const Whole twos = nearest(bounded * static_cast<T>(1 / kLogOfTwo));
    const Real q = converted<Real>(twos);
    constexpr T kHigh = T{355} / 512;  // of ln 2, with few enough bits to multiply exactly
    const Real r = (bounded - q * kHigh) - q * static_cast<T>(-2.1219444005469058e-4);
    const Real series = taylor_from < 0, sizeof(T) == 4 ? 7 : 13 > (r);
    const Real scale = same_bits<Real>(converted<Bits>(twos + kBias) << kFractionBits);
    return x < kLeast ? Real{} : series * scale;
  }

  /// ln(1 + x) for x >= 0. With 1 + x = 2^q u, ln u is twice the atanh of (u - 1) / (u + 1).
  static DRFF_IN_LOOP Real log1p(Real x) {
    const Bits bits = same_bits<Bits>(x + 1);
    const Bits twos = (bits - same_bits<Word>(static_cast<T>(0.7071))) >> kFractionBits;
    const Real q = converted<Real>(converted<Whole>(twos));
    const Real excess = q == 0 ? x : same_bits<Real>(bits - (twos << kFractionBits)) - 1;
    const Real ratio = excess / (excess + 2);
    Real series{};
    DRFF_UNROLLED
    for (int k = sizeof(T) == 4 ? 9 : 21; k > 0; k -= 2)
      series = series * (ratio * ratio) + 2 / static_cast<T>(k);
    return q * static_cast<T>(kLogOfTwo) + ratio * series;
  }

 private:
  static constexpr double kLogOfTwo = 0.6931471805599453;  // NOLINT(modernize-use-std-numbers)

  /// `Count` vectors side by side, each halved until they fit. Adding a vector's halves gives the
  /// same sum however its lanes are rotated.
  template <int Count, int... K>
  static DRFF_IN_LOOP Real fold(const Real* vectors,
                                [[maybe_unused]] std::integer_sequence<int, K...> lanes) {
    if constexpr (Count == 1) {
      return *vectors;
    } else {
      const Real a = fold<Count / 2>(vectors, lanes);
      const Real b = fold<Count / 2>(vectors + Count / 2, lanes);
      [[maybe_unused]] constexpr int kHalf = N / Count;
#if !defined(DRFF_HAS_VECTORS)
      return a + b;
#elif defined(__clang__)
      return __builtin_shufflevector(a, b, (K + K / kHalf * kHalf)...) +
             __builtin_shufflevector(a, b, (K + K / kHalf * kHalf + kHalf)...);
#else
      return __builtin_shuffle(a, b, Bits{(K + K / kHalf * kHalf)...}) +
             __builtin_shuffle(a, b, Bits{(K + K / kHalf * kHalf + kHalf)...});
#endif
    }
  }

  /// The terms K to Last of exp(r), over r^K. `factor` is 1 / K!.
  template <int K, int Last>
  static DRFF_IN_LOOP Real taylor_from(Real r, double factor = 1) {
    if constexpr (K == Last) {
      return all(static_cast<T>(factor));
    } else {
      return taylor_from<K + 1, Last>(r, factor / (K + 1)) * r + static_cast<T>(factor);
    }
  }
};

}  // namespace drff::detail
