#pragma once

#include <array>
#include <cstdint>

#include "spectra/random_stream.hpp"

namespace drff::detail {

struct HostRandom {
  /// The words that cuRAND's Philox gives at offset 4 * position of a subsequence: ten rounds of
  /// Philox-4x32 (Salmon, Moraes, Dror and Shaw, 2011).
  static RandomBlock block(std::uint64_t seed, std::uint64_t subsequence, std::uint64_t position) {
    const auto low = [](std::uint64_t bits) { return static_cast<std::uint32_t>(bits); };
    std::array words{low(position), low(position >> 32), low(subsequence), low(subsequence >> 32)};
    for (std::uint32_t round = 0; round < 10; ++round) {
      const std::uint64_t first = std::uint64_t{0xD2511F53} * words[0];
      const std::uint64_t second = std::uint64_t{0xCD9E8D57} * words[2];
      words = {low(second >> 32) ^ words[1] ^ (low(seed) + round * 0x9E3779B9U), low(second),
               low(first >> 32) ^ words[3] ^ (low(seed >> 32) + round * 0xBB67AE85U), low(first)};
    }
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
