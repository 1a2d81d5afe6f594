#pragma once

#include <Random123/philox.h>

#include <cstdint>

#include "spectra/random_stream.hpp"

namespace drff::detail {

struct HostRandom {
  /// The words that cuRAND's Philox gives at offset 4 * position of a subsequence.
  static RandomBlock block(std::uint64_t seed, std::uint64_t subsequence, std::uint64_t position) {
    const auto low = [](std::uint64_t bits) { return static_cast<std::uint32_t>(bits); };
    const r123::Philox4x32::ctr_type counter{
        {low(position), low(position >> 32), low(subsequence), low(subsequence >> 32)}};
    const auto words = r123::Philox4x32()(counter, {{low(seed), low(seed >> 32)}});
    return {std::uint64_t{words[1]} << 32 | words[0], std::uint64_t{words[3]} << 32 | words[2]};
  }

  /// A coordinate of Sobol point `index`, in Gray-code order as in cuRAND.
  static std::uint32_t sobol(const std::uint32_t* directions, Index index) {
    std::uint32_t coordinate = 0;
    for (Index gray = index ^ index >> 1; gray != 0; gray >>= 1, ++directions)
      coordinate ^= *directions * static_cast<std::uint32_t>(gray & 1);
    return coordinate;
  }
};

}  // namespace drff::detail
