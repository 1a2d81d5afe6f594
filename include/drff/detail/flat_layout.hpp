// The array of Model::flatten. Whole numbers are stored as reals too. It starts with
//
//   D, R, centre (D), what rounding left of the centre (D), the least and the largest x (2 D),
//   a constant for each output (R)
//
// and goes on with terms in z = x - centre, each of which starts with its FlatKind.
//
// A model with periods has minus their number before all that, and the input and the length of
// each. Its D counts their sines too.
#pragma once

namespace drff::detail {

// NOLINTNEXTLINE(performance-enum-size): a GPU converts a real to an int
enum class FlatKind : int {
  kEnd,
  /// The output, the degree, and up to that degree l (D) and Q (D, D) in l.z + z' Q z.
  kPolynomial,
  /// The output, the number of waves, the largest |w| (D), and the least and the largest z at
  /// which the term counts (2 D). Its rows are w (D), in half turns, and then a and b of each
  /// output in a cos + b sin.
  kWaves,
  /// The output, the number of centres, a FlatProfile, its shape, K, whether there are slopes, and
  /// a matrix B (K, D). Its rows are the centres u (K), and then for each output a and any slopes b
  /// (K) in a g_0 - g_1 b.t, where t = B z - u and g_n = (2 d / d|t|^2)^n g.
  kRadial,
  /// The numbers of centres and of formulas, and the length of the description that follows: see
  /// flat_formulas.hpp. Each centre then has y (D), and R coefficients for each formula.
  kFormulas,
  /// Whether the terms behind a warp begin or end here. Each input then has a centre, what rounding
  /// left of that, and the scale and the knee of its logarithm; a knee of 0 stands for none.
  kWarp,
  /// An output, which becomes the exponential of its terms so far.
  kExponential,
  /// An output, another, and the multiple of that which is added to the first.
  kLink,
};

// NOLINTNEXTLINE(performance-enum-size): as above
enum class FlatProfile : int { kGaussian, kMatern, kGammaMixture };

/// In place of a term's one output, for a term of them all.
inline constexpr int kAllOutputs = -1;

/// A row has one number for each wave or centre, and then zeros up to a multiple of this. As many
/// more zeros stand before each row and after the last. So a loop can start at an aligned address,
/// wherever the array lies.
template <class T>
inline constexpr int kFlatBlock = 64 / sizeof(T);

/// Chebyshev coefficients in each piece of a table.
inline constexpr int kFlatPiece = 16;

}  // namespace drff::detail
