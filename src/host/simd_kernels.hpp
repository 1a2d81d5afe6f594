// The inner loops of the CPU back end. Each is compiled once per SIMD target, and a context picks
// its target at run time.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "backend/descent.hpp"
#include "backend/entries.hpp"
#include "backend/radial_engine.hpp"
#include "base/arithmetic.hpp"
#include "drff/view.hpp"
#include "operators/pair_structure.hpp"
#include "operators/symbols.hpp"

namespace drff::host {

template <class T>
inline constexpr Index kLine = 64 / detail::kBytes<T>;
/// Frequencies are stored, and features are computed, in panels of this many.
template <class T>
inline constexpr Index kPanel = 4 * kLine<T>;

/// Where an operator's symbols are: one row for a real or an imaginary symbol, else two.
struct SymbolRows {
  detail::Parity parity;
  Index first_row;
};

/// Features of a block of points at a run of frequencies that starts on a panel.
template <class T>
struct FeatureTask {
  const T* x;  ///< (points, dim), dense
  Index dim;
  const T* panels;  ///< (panel, 1 + dim, kPanel): the offsets b, then each coordinate of w
  Index frequencies;
  const SymbolRows* operators;
  const T* symbols;  ///< rows are readable for a panel and a line past their end
  Index symbol_stride;
  FeatureView<T> out;         ///< at the first cosine column; `columns` is not used
  Index sine_offset;          ///< from a cosine to its sine; 0 for the phase map
  bool stream;                ///< bypass the cache
  const T* phases = nullptr;  ///< if set, those of the only point, in aligned panels
};

/// Frequencies in a chunk of the matrix-free products.
template <class T>
inline constexpr Index kChunk = 6 * kPanel<T>;

/// A column of a product costs 2 P multiply-adds on stored features, and P + 4 on shared waves.
inline constexpr Index kMostWideOperators = 2;

struct OperatorRow {
  Index op;
  Index row;  ///< of the symbols
};

/// A block of points and a chunk of frequencies, for Phi c or Phi' v. Their coefficients have shape
/// (sides, 2, kChunk) and are aligned, and their values (points, operators, sides).
template <class T>
struct SumTask {
  const T* x;  ///< (points, dim), dense
  Index points;
  Index dim;
  const T* panels;
  Index frequencies;  ///< whole panels; the padding has zero symbols
  const T* symbols;
  Index symbol_stride;
  const SymbolRows* rows;
  std::span<const OperatorRow> real_rows;
  std::span<const OperatorRow> imaginary_rows;
  Index operators;
  Index sides;
  Index half_stride = kChunk<T>;  ///< from the coefficients of cosines to those of sines

  [[nodiscard]] bool is_wide() const {
    return operators <= kMostWideOperators && sides > 2 * operators && points >= 4;
  }
};

/// Frequencies in a chunk of the pairwise Gram kernels: a y panel then stays in the L1 cache.
inline constexpr Index kPairDepth = 40;

/// With t = w.x - w.y for one x and a panel of y's:
///   sums(r, j) += sum_k weights(k, r) * (cos or sin)(t_kj)
template <class T>
struct PairTask {
  const T* x;        ///< (depth, 2): cosines and sines of w.x
  const T* y;        ///< (depth, 2, pair_width): cosines and sines of w.y
  const T* weights;  ///< a group's (depth, rows) block starts at kPairDepth times its first sum
  std::span<const detail::SumGroup> groups;  ///< of one kind, with at most pair_rows each
  Index depth;
  T* sums;  ///< (all sums, pair_width)
};

/// sums(i, j) += sum_k x(k, 0, i) y(k, 0, j) + x(k, 1, i) y(k, 1, j)
template <class T>
struct ProductTask {
  const T* x;  ///< (depth, 2, product_rows)
  const T* y;  ///< (depth, 2, product_width)
  Index depth;
  T* sums;            ///< (product_rows, product_width)
  const T* upcoming;  ///< depth / 2 cache lines that later tasks will need
};

/// Cosines and sines of a block of points, for a table of shape (panel, point, 2, kPanel).
template <class T>
struct WaveTask {
  const T* x;  ///< (points, dim), dense
  Index points;
  Index dim;
  const T* panels;
  Index panel_count;
  T* waves;
  Index panel_stride;
};

/// The rows of a plan's symbols at a few panels of frequencies: the real ones, then the imaginary.
template <class T>
struct PackedSymbols {
  const T* numbers;  ///< (panel, depth, kPanel)
  Index real;
  Index depth;

  [[nodiscard]] const T* row(Index panel, Index p) const {
    return numbers + (panel * depth + p) * kPanel<T>;
  }
};

/// One component of one entry, by its offsets.
struct EntryLine {
  Index waves;  ///< in a panel of the table
  Index sums;
};

/// Lines that share each load of a symbol.
inline constexpr int kLineGroup = 6;

/// Adds the features of some lines to their rows, each of shape (2, panel_count, kPanel).
template <class T>
struct LineTask {
  const EntryLine* lines;
  Index line_count;       ///< whole groups
  const T* coefficients;  ///< (lines, depth)
  PackedSymbols<T> symbols;
  const T* waves;
  Index panel_stride;
  Index panel_count;
  T* sums;
};

inline constexpr Index kMostSingleComponents = 4;
/// Beyond this many inputs, the phases of a group of single entries are formed together.
inline constexpr Index kMostOwnPhaseDim = 8;
inline constexpr Index kPhaseGroup = 4;

/// The features of rows that have one entry each, and so need no table.
template <class T>
struct SingleEntryTask {
  const T* x;  ///< (rows, dim), dense
  Index dim;
  const T* panels;
  Index panel_count;
  const T* coefficients;  ///< (rows, Q, depth)
  PackedSymbols<T> symbols;
  T* buffers;          ///< (4 Q + kPhaseGroup, panel_count, kPanel)
  FeatureView<T> out;  ///< of the cosine columns
  Index sine_offset;
  bool stream;
};

template <class T>
struct TypedKernels {
  void (*features)(const FeatureTask<T>&);
  void (*evaluate)(const SumTask<T>&, const T* coefficients, double* values);  ///< adds Phi c
  void (*project)(const SumTask<T>&, const T* values, T* coefficients);        ///< adds Phi' v
  void (*pair_sums)(const PairTask<T>&);
  void (*product_sums)(const ProductTask<T>&);
  void (*tabulate_waves)(const WaveTask<T>&);
  void (*add_lines)(const LineTask<T>&);
  void (*write_rows)(MatrixView<const T> from, MatrixView<T> to, bool stream);
  void (*single_entry_rows)(const SingleEntryTask<T>&);
  /// z becomes its product with one of the HadamardBlocks. Both are aligned.
  void (*transform_block)(const T* factors, Index size, bool transposed, T* z);
  void (*sincos_panels)(const T* phases, int count, T* cosines, T* sines, Index stride);
  Index pair_rows;
  Index pair_width;
  Index product_rows;
  Index product_width;
};

/// Centres in a chunk of the radial kernels.
inline constexpr Index kRadialChunk = 128;

/// One point and a chunk of centres, whose count is padded to kCentrePadding.
struct RadialTask {
  const detail::RadialKernel& kernel;
  const double* point;
  detail::ConstView centres;  ///< (d, count)
};

struct alignas(64) RadialProfiles {
  double g[4][kRadialChunk];
};

struct RadialKernels {
  void (*profiles)(const RadialTask&, RadialProfiles& out);
  /// sums[c] += sum_j weights[j] t_jc^2
  void (*add_squares)(const RadialTask&, const double* weights, double* sums);
  /// out(a, 0) += row first + a of the blocks times their (Q, count) coefficients
  void (*add_expansion)(const RadialTask&, const RadialProfiles&, detail::ConstView coefficients,
                        Index first, detail::View out);
};

/// The entries whose waves a pass of descent keeps at a time.
inline constexpr Index kPassTile = 48;

struct PassTask {
  const detail::DescentJob& job;
  const detail::SiteRun* runs;
  Index member;
  Index slice;
  float* scratch;  ///< aligned, for the waves and the points of a tile
};

/// Gram-Schmidt takes this many rows at a time, as the columns of a tile.
inline constexpr Index kProjectedRows = 16;

struct SimdKernels {
  std::string target;
  TypedKernels<float> f32;
  TypedKernels<double> f64;
  RadialKernels radial;
  void (*pass_slice)(const PassTask&);
  void (*update_panel)(const detail::DescentJob&, Index member, Index panel, double rate);
  void (*multiply_blocks)(const detail::BlockProduct&, Index first_target, Index end);
  double (*largest_magnitude)(InputView);
  void (*project_out_rows)(detail::ConstView earlier, const double* squared_lengths, double* tile);
};

/// The targets that are compiled in and that this processor runs, best first.
std::vector<std::string> simd_target_names();

/// An empty name takes the best target.
SimdKernels select_simd_kernels(const std::string& target_name);

}  // namespace drff::host
