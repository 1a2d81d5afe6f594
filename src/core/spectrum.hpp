// The spectra of the kernels and their samplers, written once for host and device.
#pragma once

#include <cstdint>

#include "core/host_device.hpp"
#include "core/portable_math.hpp"
#include "core/random_stream.hpp"
#include "drff/view.hpp"

namespace drff::detail {

enum class Family : std::uint8_t { kGaussian, kMatern };

/// A scale mixture of normals: w_i = sqrt(V) N_i / l_i, with one V per frequency.
struct Spectrum {
  Family family = Family::kGaussian;
  double shape = 0;  ///< Matern: nu
};

/// All that decides a map's frequencies. The pointer is in the memory of whoever draws.
struct Sampler {
  Spectrum spectrum;
  std::uint64_t seed = 0;
  Index dim = 0;
  const double* lengthscales = nullptr;  ///< (dim)
};

/// sqrt(V). Gaussian: V = 1. Matern: V = nu / G(nu).
template <class Philox>
DRFF_HOST_DEVICE double draw_scale(const Sampler& sampler, Index frequency) {
  if (sampler.spectrum.family == Family::kGaussian) return 1;
  RandomStream<Philox> stream(sampler.seed, frequency, Lane::kScale);
  const double nu = sampler.spectrum.shape;
  return portable::exp((portable::log(nu) - stream.log_gamma_variate(nu)) / 2);
}

/// Writes coordinate c of a frequency to w[c * stride]. Coordinates come in pairs; `workers`
/// threads can share a frequency, each passing its own number as `worker`.
template <class Philox, class T>
DRFF_HOST_DEVICE void draw_frequency(const Sampler& sampler, Index frequency, T* w, Index stride,
                                     Index worker = 0, Index workers = 1) {
  if (2 * worker >= sampler.dim) return;
  const double scale = draw_scale<Philox>(sampler, frequency);
  for (Index c = 2 * worker; c < sampler.dim; c += 2 * workers) {
    const VariatePair normal =
        RandomStream<Philox>(sampler.seed, frequency, Lane::kCoordinates, c / 2).normals();
    w[c * stride] = static_cast<T>(scale * normal.first / sampler.lengthscales[c]);
    if (c + 1 < sampler.dim) {
      w[(c + 1) * stride] = static_cast<T>(scale * normal.second / sampler.lengthscales[c + 1]);
    }
  }
}

/// b of the phase map, uniform between 0 and 2 pi.
template <class Philox>
DRFF_HOST_DEVICE double draw_offset(std::uint64_t seed, Index frequency) {
  return 2 * portable::kPi * RandomStream<Philox>(seed, frequency, Lane::kOffset).uniforms().first;
}

}  // namespace drff::detail
