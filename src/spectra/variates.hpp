// Variates of every Distribution, for host and device, from Philox or from scrambled Sobol points.
#pragma once

#include <cmath>
#include <cstdint>

#include "spectra/distribution.hpp"
#include "spectra/gamma_quantile.hpp"
#include "spectra/normal_quantile.hpp"
#include "spectra/portable_math.hpp"
#include "spectra/random_stream.hpp"

namespace drff::detail {

inline constexpr int kSobolBits = 32;

/// The coordinates of one Sobol point, handed out in turn.
struct SobolCursor {
  const std::uint32_t* directions = nullptr;  ///< (dimensions, kSobolBits)
  Index dimensions = 0;
  Index next = 0;
  bool fold = false;  ///< the next signed variate is made positive

  [[nodiscard]] DRFF_HOST_DEVICE bool has_next() const { return next < dimensions; }
};

/// The finaliser of SplitMix64.
DRFF_HOST_DEVICE std::uint64_t mix_bits(std::uint64_t bits) {
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return bits ^ bits >> 31;
}

/// Owen's nested scrambling: each bit is flipped by a hash of those above it, and the bits below
/// the last are random. Each point is then exactly uniform, and the set stays a net.
DRFF_HOST_DEVICE double scramble(std::uint32_t coordinate, std::uint64_t key) {
  constexpr std::uint64_t kGolden = 0x9e3779b97f4a7c15;
  std::uint64_t above = kGolden;  // times the bits so far, after a leading 1
  std::uint64_t flips = 0;
  for (int byte = 24; byte >= 0; byte -= 8) {
    for (int bit = 7; bit >= 0; --bit) {  // few enough to be unrolled
      flips = 2 * flips + (mix_bits(key + above) >> 63);
      above = 2 * above + (coordinate >> byte >> bit & 1) * kGolden;
    }
  }
  const std::uint64_t bits = (coordinate ^ flips) << 20 | mix_bits(key + above) >> 44;
  return (static_cast<double>(bits) + 0.5) * 0x1p-52;
}

/// Takes Sobol coordinates while the cursor has any, and Philox words after that and for rejection.
/// `Random::sobol(directions, index)` comes from cuRAND on a GPU.
template <class Random>
class Variates {
 public:
  DRFF_HOST_DEVICE Variates(std::uint64_t seed, Index frequency, Lane lane, Index block,
                            SobolCursor& sobol)
      : stream_(seed, frequency, lane, block), seed_(seed), frequency_(frequency), sobol_(sobol) {}

  DRFF_HOST_DEVICE double normal() {
    if (!sobol_.has_next()) return stream_.normals().first;
    // The two quantiles agree up to rounding. Narrow maps can afford the slow one, in which N^2 / 2
    // is G(1/2), and so their seeds keep every bit.
    constexpr Index kMostNarrowDimensions = 64;
    const double u = signed_uniform();
    if (sobol_.dimensions > kMostNarrowDimensions)
      return std::copysign(portable::half_normal_quantile(std::fabs(u)), u);
    return std::copysign(
        std::sqrt(2 * portable::exp(portable::log_gamma_quantile(0.5, std::fabs(u)))), u);
  }

  /// sqrt(V), for a distribution that can be radial.
  DRFF_HOST_DEVICE double radius(const Distribution& distribution) {
    if (distribution.family == Family::kGaussian) return 1;
    const bool by_quantile = sobol_.has_next() && portable::has_gamma_quantile(distribution.a);
    return radius_from(distribution, by_quantile
                                         ? portable::log_gamma_quantile(distribution.a, uniform())
                                         : stream_.log_gamma_variate(distribution.a));
  }

  DRFF_HOST_DEVICE static double radius_from(const Distribution& distribution, double log_gamma) {
    return portable::exp((distribution.family == Family::kMatern
                              ? portable::log(distribution.a) - log_gamma
                              : log_gamma) /
                         2);
  }

  DRFF_HOST_DEVICE double draw(const Distribution& distribution) {
    if (distribution.can_be_radial() || distribution.family == Family::kHyperbolic) {
      const double unit = normal();
      return unit * (distribution.can_be_radial()
                         ? radius(distribution)
                         : portable::exp(log_hyperbolic(distribution) / 2));
    }
    const bool quasi = sobol_.has_next();
    const double u = signed_uniform();
    return std::copysign(magnitude(distribution, std::fabs(u), quasi), u);
  }

  DRFF_HOST_DEVICE double uniform() {
    if (!sobol_.has_next()) return stream_.uniforms().first;
    const Index dimension = sobol_.next++;
    // Keys come from the top of the subsequences, which no frequency reaches.
    const RandomBlock key = Random::block(seed_, ~std::uint64_t{0}, dimension);
    return scramble(Random::sobol(sobol_.directions + dimension * kSobolBits, frequency_),
                    key.first);
  }

 private:
  /// On (-1, 1), and never 0.
  DRFF_HOST_DEVICE double signed_uniform() {
    const bool fold = sobol_.fold;
    sobol_.fold = false;
    return fold ? uniform() : 2 * uniform() - 1;
  }

  /// The quantile of |w| at u, except where a gamma variate is cheaper by rejection.
  DRFF_HOST_DEVICE double magnitude(const Distribution& distribution, double u, bool quasi) {
    namespace p = portable;
    switch (distribution.family) {
      case Family::kCauchy: {
        const p::CosSin angle = p::cos_sin_of_turns(u / 4);
        return angle.sin / angle.cos;
      }
      case Family::kGeneralizedGamma: {
        const double shape = distribution.a / distribution.b;
        const bool by_quantile = shape == 1 || (quasi && p::has_gamma_quantile(shape));
        return p::exp(
            (by_quantile ? p::log_gamma_quantile(shape, u) : stream_.log_gamma_variate(shape)) /
            distribution.b);
      }
      case Family::kExponentiatedWeibull:
        return p::exp(p::log(-p::log1m_exp(p::log(u) / distribution.a)) / distribution.b);
      case Family::kWeibullLogarithmic: {
        // x^b = ln((1 - a) / (1 - a^(1 - u))), written so that nothing cancels.
        const double log_a = p::log(distribution.a);
        const double excess = distribution.a * p::expm1(-u * log_a) / -p::expm1((1 - u) * log_a);
        return p::exp(p::log(p::log1p(excess)) / distribution.b);
      }
      case Family::kGammaGompertz: {
        const double rate = -p::log1p(-u) / distribution.a;
        return rate > 500 ? rate + p::log(distribution.b)
                          : p::log1p(distribution.b * p::expm1(rate));
      }
      case Family::kHyperbolicSecant: {
        const p::CosSin angle = p::cos_sin_of_turns((1 - u) / 8);
        return std::fabs(p::log(angle.cos / angle.sin));
      }
      case Family::kLogistic:
        return p::log1p(2 * u / (1 - u));
      default:
        return u;
    }
  }

  /// ln V has a log-concave density. It lies under a hat that is flat between mode - left and
  /// mode + right, and exponential beyond.
  DRFF_HOST_DEVICE double log_hyperbolic(const Distribution& distribution) {
    while (true) {
      const VariatePair pick = stream_.uniforms();
      const VariatePair u = stream_.uniforms();
      const double side = pick.first * (distribution.left + distribution.right) < distribution.right
                              ? distribution.right
                              : -distribution.left;
      const bool in_flat = pick.second * (std::numbers::e + 1) < std::numbers::e;
      const double s = in_flat ? u.first : 1 - portable::log(u.first);
      if (portable::log(u.second) <= hyperbolic_drop(distribution, side * s) + (in_flat ? 0 : s)) {
        return distribution.mode + side * s;
      }
    }
  }

  RandomStream<Random> stream_;
  std::uint64_t seed_;
  Index frequency_;
  SobolCursor& sobol_;
};

}  // namespace drff::detail
