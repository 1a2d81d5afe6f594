// Random fields: functions drawn from a Gaussian process that has seen no data.
#pragma once

#include <bit>
#include <cstdint>

#include "drff/export.hpp"
#include "drff/kernel.hpp"
#include "drff/model.hpp"

namespace drff {

/// The period of an input that does not wrap around: infinity, spelled so that -ffast-math
/// does not warn of it.
inline constexpr double kNoPeriod = std::bit_cast<double>(std::uint64_t{0x7FF} << 52);

struct FieldOptions {
  Index frequencies = 1024;
  std::uint64_t seed = 0;
  /// Frequencies are rounded so that the field repeats. Its covariance is then about the kernel's,
  /// if each period is some lengthscales long.
  PerInput periods{};
  /// For two or three inputs: as many outputs, which are the curl of a potential whose components
  /// have the kernel.
  bool divergence_free = false;
};

/// A model whose output r count + s is component r of field s. A field depends on the kernel, the
/// options and s alone.
DRFF_API Model sample_prior(const Context& context, const Kernel& kernel, Index dim,
                            Index count = 1, const FieldOptions& options = {});

}  // namespace drff
