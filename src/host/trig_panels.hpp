// cos(w.x) and sin(w.x) in the layout that the pairwise Gram kernels read.
#pragma once

#include <algorithm>
#include <span>

#include "host/cpu_features.hpp"

namespace drff::host {

/// A multiple of every panel width.
inline constexpr Index kPointBlock = 192;

inline detail::FrequencyRange chunk_range(Index chunk, Index frequencies) {
  return {chunk * kPairDepth, std::min(kPairDepth, frequencies - chunk * kPairDepth)};
}

/// For each chunk of frequencies, the points in panels of shape (depth, 2, width).
template <Real T>
struct TrigPanels {
  T* data = nullptr;
  Index capacity = 0;  ///< points; a multiple of `width`
  Index width = 1;
  const T* weights = nullptr;  ///< if set, a factor for each frequency

  [[nodiscard]] Index size(Index chunks) const { return chunks * capacity * 2 * kPairDepth; }
  [[nodiscard]] T* at(Index chunk, Index point) const {
    return data + (chunk * capacity + point) * 2 * kPairDepth;
  }
};

/// Fills each of `targets` for points - centre. The last panel is padded with finite values.
template <Real T>
void pack_trig(const CpuFeatures<T>& features, InputView points, const double* centre,
               std::span<const TrigPanels<T>> targets, int threads);

}  // namespace drff::host
