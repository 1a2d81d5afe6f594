// Uniform, normal and gamma variates from counter-based random words, for host and device.
//
// Frequency j owns Philox subsequence j. That is cut into lanes, one per purpose, so that any
// coordinate of any frequency can be drawn without drawing another. Seeds are promised to keep
// their frequencies: nothing in this file may change a draw.
#pragma once

#include <cmath>
#include <cstdint>

#include "base/host_device.hpp"
#include "drff/view.hpp"
#include "spectra/portable_math.hpp"

namespace drff::detail {

/// One output of Philox4x32-10, as words 1:0 and words 3:2.
struct RandomBlock {
  std::uint64_t first;
  std::uint64_t second;
};

struct VariatePair {
  double first;
  double second;
};

/// Factor f of a product of kernels has these lanes plus kLanesPerFactor * f.
enum class Lane : std::uint8_t {
  kCoordinates = 0,  ///< radial: block k gives coordinates 2k and 2k + 1
  kScale = 1,        ///< what all coordinates of a radial frequency share
  kOffset = 2,       ///< b of the phase map
  kChoice = 3,       ///< the term of a sum, and the sign of a folded frequency
};

inline constexpr Index kLanesPerFactor = 4;
inline constexpr Index kBlocksPerLane = Index{1} << 32;

/// `Random::block(seed, subsequence, position)` comes from cuRAND on a GPU, HostRandom on a CPU.
template <class Random>
class RandomStream {
 public:
  DRFF_HOST_DEVICE RandomStream(std::uint64_t seed, Index frequency, Lane lane, Index block = 0)
      : seed_(seed),
        subsequence_(static_cast<std::uint64_t>(frequency)),
        position_((static_cast<std::uint64_t>(lane) << 32) + static_cast<std::uint64_t>(block)) {}

  /// Midpoints of 2^52 equal cells: never 0 or 1.
  DRFF_HOST_DEVICE VariatePair uniforms() {
    const RandomBlock bits = Random::block(seed_, subsequence_, position_++);
    return {(static_cast<double>(bits.first >> 12) + 0.5) * 0x1p-52,
            (static_cast<double>(bits.second >> 12) + 0.5) * 0x1p-52};
  }

  /// Box and Muller's transform.
  DRFF_HOST_DEVICE VariatePair normals() {
    const VariatePair u = uniforms();
    const double radius = std::sqrt(-2 * portable::log(u.first));
    const portable::CosSin direction = portable::cos_sin_of_turns(u.second);
    return {radius * direction.cos, radius * direction.sin};
  }

  /// The logarithm of a unit-scale gamma variate, which would itself underflow for a tiny shape.
  /// Marsaglia and Tsang's rejection method; below 1, G(a) = G(a + 1) U^(1/a).
  DRFF_HOST_DEVICE double log_gamma_variate(double shape) {
    const double e = (shape < 1 ? shape + 1 : shape) - 1.0 / 3;
    while (true) {
      const double normal = normals().first;
      const VariatePair u = uniforms();
      const double root = 1 + normal / (3 * std::sqrt(e));
      if (root <= 0) continue;
      const double v = root * root * root;
      const double log_v = portable::log(v);
      if (portable::log(u.first) < normal * normal / 2 + e * ((1 - v) + log_v)) {
        return portable::log(e) + log_v + (shape < 1 ? portable::log(u.second) / shape : 0);
      }
    }
  }

 private:
  std::uint64_t seed_;
  std::uint64_t subsequence_;
  std::uint64_t position_;
};

}  // namespace drff::detail
