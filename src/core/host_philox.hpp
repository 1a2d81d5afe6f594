#pragma once

#include <Random123/philox.h>

#include <cstdint>

#include "core/random_stream.hpp"

namespace drff::detail {

/// The words that cuRAND's Philox gives at offset 4 * position of a subsequence.
struct HostPhilox {
  static RandomBlock block(std::uint64_t seed, std::uint64_t subsequence, std::uint64_t position) {
    const auto low = [](std::uint64_t bits) { return static_cast<std::uint32_t>(bits); };
    const r123::Philox4x32::ctr_type counter{
        {low(position), low(position >> 32), low(subsequence), low(subsequence >> 32)}};
    const auto words = r123::Philox4x32()(counter, {{low(seed), low(seed >> 32)}});
    return {std::uint64_t{words[1]} << 32 | words[0], std::uint64_t{words[3]} << 32 | words[2]};
  }
};

}  // namespace drff::detail
