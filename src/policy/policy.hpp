// The numbers by which a fit decides, each with what it buys.
#pragma once

#include "drff/view.hpp"

namespace drff::detail::policy {

/// A batch of observations then stays in the cache.
inline constexpr Index kBatchNumbers = 1 << 16;
/// A small group, such as a boundary condition, is in every sample.
inline constexpr double kLeastSampledSites = 8;

inline constexpr double kLengthscaleWidth = 3;
inline constexpr Index kKernelsToAScan = 3;
inline constexpr double kKernelMargin = 0.1;
inline constexpr double kLeastGain = 3e-3;
inline constexpr Index kFewInputs = 6;
inline constexpr double kRippleNoise = 0.05;
inline constexpr double kFirstTuningRows = 400;
inline constexpr double kPilotRows = 1024;
inline constexpr double kMostWholeSites = 2500;
inline constexpr double kPoorScore = 0.05;
inline constexpr double kEasyScore = 1e-5;
inline constexpr double kWorthwhileShare = 0.98;
inline constexpr double kWholePenalty = 0.8;
inline constexpr double kPartialPenalty = 1.01;
inline constexpr double kFeaturePenalty = 1.003;
inline constexpr double kExactShareOfBudget = 0.36;
inline constexpr double kWorkingShare = 0.625;
inline constexpr double kRoughTolerance = 1e-4;
inline constexpr Index kRoughFrequencies = 256;
inline constexpr Index kNeighbourRows = 256;
inline constexpr double kSupportShare = 1;
inline constexpr double kUnevenDeviations = 4.5;
inline constexpr double kOrdinaryResidual = 3.5;
inline constexpr double kGrossResidual = 30;

inline constexpr double kIdleLengthscale = 2;
inline constexpr double kNoiselessMargin = 1.25;

}  // namespace drff::detail::policy
