// The most that a card does, as measured on it. Each is measured once in a process.
#pragma once

#include <functional>

#include "cases.hpp"

namespace drff::bench {

enum class Ceiling : std::uint8_t {
  kFill,     ///< bytes a second, by cudaMemset or a kernel of 16-byte stores, whichever is faster
  kGemmF32,  ///< floating-point operations a second
  kGemmTf32,
  kGemmF64
};

/// Of the current device.
double ceiling_of(Ceiling kind, const Settings& settings);

/// The least of a few runs, each of which is waited for.
double least_seconds(const Context& context, const std::function<void()>& work);

}  // namespace drff::bench
