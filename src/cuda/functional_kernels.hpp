// The device work of functionals. As in kernels.hpp, each function orders it on `stream`.
#pragma once

#include <cuda_runtime_api.h>

#include "backend/backend.hpp"
#include "backend/entries.hpp"
#include "backend/wave_coefficients.hpp"

namespace drff::gpu {

/// The symbols of a list of operators as rows: the real ones, and then the imaginary. An operator
/// of mixed parity has one of each.
struct SymbolLayout {
  const int* operators;  ///< of each row
  int real;
  int depth;
};

/// Frequencies in a block of functional_rows: 16 bytes for each lane of a warp.
template <class T>
inline constexpr Index kRowTile = 32 * 16 / sizeof(T);
/// A thread sums at most this many components.
inline constexpr int kRowComponents = 3;

/// out(p, j) = row p of the symbols at frequency first + j, or 0 from `count` on.
template <Real T>
void launch_symbol_rows(const detail::WaveMap<T>& map, SymbolLayout layout,
                        detail::FrequencyRange range, MatrixView<T> out, cudaStream_t stream);

/// Row k Q + q of the dense `out` has the coefficients of place first + k, in the layout's order.
template <Real T>
void launch_pack_lines(const detail::ResidentFunctionals& functionals, SymbolLayout layout,
                       Index first, MatrixView<T> out, cudaStream_t stream);

template <Real T>
void launch_gather(const detail::PointGather& job, MatrixView<T> out, cudaStream_t stream);

/// The rows of the symbols that are real, or those that are imaginary.
template <Real T>
struct SymbolPart {
  int first;
  int count;
  const T* effective = nullptr;  ///< (lines, width), if a GEMM has formed them
};

/// The features of a run of entries, whose lines are packed. Arrays of the workspace have `width`
/// frequencies, which are whole tiles.
template <Real T>
struct FunctionalRows {
  detail::EntryRun run;
  detail::IndexList starts;
  detail::IndexList slots;
  Index first_slot;
  Index outputs;
  Index first_row;  ///< of `out`

  const T* lines;    ///< (places, Q, depth)
  const T* symbols;  ///< (depth, width)
  int depth;
  SymbolPart<T> real;
  SymbolPart<T> imaginary;

  /// (slots, 2, count) cosines and sines, in rows of 2 width. If it is null, each entry has a slot
  /// to itself, and the kernel takes them.
  const T* waves;
  const T* points;                  ///< (slots, d)
  MatrixView<const T> frequencies;  ///< (d, count)
  const T* offsets;                 ///< (count), for the phase map
  Index width;

  FeatureView<T> out;  ///< at the first of these frequencies
  Index half_stride;   ///< from a cosine to its sine, or to the next output's
};

template <Real T>
void launch_functional_rows(const FunctionalRows<T>& job, int multiprocessors, cudaStream_t stream);

void launch_block_product(const detail::BlockProduct& job, cudaStream_t stream);

}  // namespace drff::gpu
