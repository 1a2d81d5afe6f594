// Sizes past which a request is refused at once. The number of points has no limit.
#pragma once

#include "drff/view.hpp"

namespace drff::limits {

inline constexpr Index kMaxDim = Index{1} << 20;  ///< also the columns of a table
inline constexpr Index kMaxFrequencies = Index{1} << 32;
inline constexpr Index kMaxGridDim = 6;
inline constexpr Index kMaxGridFrequencies = Index{1} << 22;
inline constexpr Index kMaxOperators = Index{1} << 20;
inline constexpr Index kMaxOutputs = Index{1} << 20;
inline constexpr int kMaxOrder = 100;
inline constexpr int kMaxThreads = 4096;
inline constexpr Index kMaxKernelFactors = 1024;         ///< over all terms, once multiplied out
inline constexpr int kMaxKernelDepth = 32;               ///< of brackets in a kernel's text
inline constexpr Index kMaxBoundDim = 1 << 14;           ///< for certify
inline constexpr Index kMaxLineBytes = Index{32} << 20;  ///< of a row of text
inline constexpr Index kMaxNpyHeaderBytes = Index{1} << 20;

}  // namespace drff::limits
