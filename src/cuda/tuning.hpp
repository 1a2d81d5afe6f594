// The launch shapes and thresholds that only a measurement can settle. The environment variable
// DRFF_CUDA_TUNING overrides them for each context that is made, as in
// "feature_waves=8,fused_dim=32", so that they can be swept without a rebuild. None changes a
// result beyond rounding.
#pragma once

#include "drff/view.hpp"

namespace drff::gpu {

/// Up to this many inputs, a tile of frequencies fits in shared memory.
inline constexpr Index kMaxFusedDim = 48;
/// So do this many real symbols and as many imaginary ones, beside those frequencies.
inline constexpr Index kMostSymbolsOnChip = 23;
inline constexpr int kMostSumThreads = 128;

struct Tuning {
  /// Throws InvalidArgument for a name or a number that it cannot take.
  static Tuning from_environment();

  /// Up to this many inputs the kernels form phases themselves. Beyond it a GEMM does.
  Index fused_dim = kMaxFusedDim;
  /// The feature kernel has at most this many waves of blocks,
  Index feature_waves = 4;
  /// and fewer if a block would otherwise have under this many stages of 32 points.
  Index feature_stages = 32;
  /// Blocks for each multiprocessor in a wave; 0 takes as many as are resident.
  Index feature_blocks = 0;
  /// Warps in a block of the fused products.
  Index sum_warps = kMostSumThreads / 32;
  /// A product splits its sums until each multiprocessor has this many threads.
  Index sum_fill = 1024;
  /// From this many columns on a product is a GEMM; 0 takes Hardware::least_gemm_columns.
  Index gemm_columns = 0;
  /// The most points on a side of a tile of the pairwise Gram method.
  Index pair_side = 2000;
  /// Rows in each GEMM that covers a part of a triangle in TF32.
  Index panel_rows = 1024;
  /// Functionals with more real or imaginary symbols than this have a GEMM apply their
  /// coefficients,
  Index symbols_on_chip = 16;
  /// for this many bytes of lines at a time, which should stay in the L2 cache.
  Index gemm_bytes = 16 << 20;
  /// From this many rows on, a matrix is mirrored for cuSOLVER's lower Cholesky factorisation.
  Index lower_factor_rows = 1024;
};

}  // namespace drff::gpu
