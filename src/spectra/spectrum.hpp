// Draws the frequencies of any kernel, for host and device from this one source.
//
// A kernel is a sum of products of factors. A frequency picks a term by the
// plan's probabilities, and adds up one draw from each of that term's factors.
#pragma once

#include <cstdint>

#include "base/host_device.hpp"
#include "drff/view.hpp"
#include "spectra/distribution.hpp"
#include "spectra/random_stream.hpp"
#include "spectra/variates.hpp"

namespace drff::detail {

/// Independent draws for one radial kernel: few enough registers for the fused CUDA kernel.
struct RadialSampler {
  Distribution distribution;
  std::uint64_t seed = 0;
  Index dim = 0;
  const double* lengthscales = nullptr;  ///< (dim), in the memory of whoever draws
};

/// Writes coordinate c of a frequency to w[c * stride]. Coordinates come in pairs; `workers`
/// threads can share a frequency, each passing its own number as `worker`.
template <class Random, class T>
DRFF_HOST_DEVICE void draw_radial(const RadialSampler& sampler, Index frequency, T* w, Index stride,
                                  Index worker, Index workers) {
  if (2 * worker >= sampler.dim) return;
  double radius = 1;
  if (sampler.distribution.family != Family::kGaussian) {
    RandomStream<Random> stream(sampler.seed, frequency, Lane::kScale);
    radius = Variates<Random>::radius_from(sampler.distribution,
                                           stream.log_gamma_variate(sampler.distribution.a));
  }
  for (Index c = 2 * worker; c < sampler.dim; c += 2 * workers) {
    const VariatePair normal =
        RandomStream<Random>(sampler.seed, frequency, Lane::kCoordinates, c / 2).normals();
    w[c * stride] = static_cast<T>(radius * normal.first / sampler.lengthscales[c]);
    if (c + 1 < sampler.dim) {
      w[(c + 1) * stride] = static_cast<T>(radius * normal.second / sampler.lengthscales[c + 1]);
    }
  }
}

/// b of the phase map, uniform between 0 and 2 pi.
template <class Random>
DRFF_HOST_DEVICE double draw_offset(std::uint64_t seed, Index frequency) {
  return 2 * portable::kPi * RandomStream<Random>(seed, frequency, Lane::kOffset).uniforms().first;
}

struct DrawTerm {
  double cumulative;  ///< the probability of this term and those before it
  Index first_factor;
  Index factors;
};

/// Draws v in `inputs` dimensions and adds v, or A'v, to the frequency.
struct DrawFactor {
  bool radial;
  Index inputs;              ///< 0 for a user's spectrum, which the host adds afterwards
  Index first_distribution;  ///< one if radial, else one per input
  Index first_number;        ///< the lengthscales, then A as (inputs, dim) if there is one
  bool has_matrix;
};

/// A kernel and a way to sample it, as flat arrays in the memory of whoever draws.
struct DrawProgram {
  std::uint64_t seed = 0;
  Index dim = 0;
  Index term_count = 0;
  bool orthogonal = false;  ///< then every factor is radial and has no matrix
  /// w and -w give the same estimate, so Sobol points need cover only half of the space. A random
  /// sign then restores the distribution.
  bool fold = false;
  Index sobol_dimensions = 0;
  const std::uint32_t* sobol_directions = nullptr;
  const DrawTerm* terms = nullptr;
  const DrawFactor* factors = nullptr;
  const Distribution* distributions = nullptr;
  const double* numbers = nullptr;

  /// Frequencies that must be drawn together.
  [[nodiscard]] DRFF_HOST_DEVICE Index group_size() const { return orthogonal ? dim : 1; }
};

/// The draws of one frequency.
template <class Random>
class FrequencyDraw {
 public:
  DRFF_HOST_DEVICE FrequencyDraw(const DrawProgram& program, Index frequency)
      : program_(program),
        frequency_(frequency),
        sobol_{program.sobol_directions, program.sobol_dimensions, 0, program.fold} {}

  DRFF_HOST_DEVICE Index choose_term() {
    if (program_.term_count == 1) return 0;
    const double u = variates(0, Lane::kChoice).uniform();
    Index term = 0;
    while (term + 1 < program_.term_count && u > program_.terms[term].cumulative) ++term;
    return term;
  }

  DRFF_HOST_DEVICE void write(double* w) {
    const DrawTerm term = program_.terms[choose_term()];
    for (Index c = 0; c < program_.dim; ++c) w[c] = 0;
    for (Index f = 0; f < term.factors; ++f)
      add_factor(f, program_.factors[term.first_factor + f], w);
    if (program_.fold && stream(0, Lane::kChoice, 1).uniforms().first < 0.5) {
      for (Index c = 0; c < program_.dim; ++c) w[c] = -w[c];
    }
  }

  /// Given their V's, the radial factors add up to a normal vector with these deviations.
  DRFF_HOST_DEVICE void scale_normals(double* w) {
    const DrawTerm term = program_.terms[choose_term()];
    const Index first_dimension = sobol_.next;
    double radius = 0;
    for (Index c = 0; c < program_.dim; ++c) {
      double variance = 0;
      sobol_.next = first_dimension;
      for (Index f = 0; f < term.factors; ++f) {
        const DrawFactor& factor = program_.factors[term.first_factor + f];
        // There is no room to keep several radii, so those of a product are drawn again.
        if (c == 0 || term.factors > 1) {
          radius =
              variates(f, Lane::kScale).radius(program_.distributions[factor.first_distribution]);
        }
        const double deviation = radius / program_.numbers[factor.first_number + c];
        variance += deviation * deviation;
      }
      w[c] *= std::sqrt(variance);
    }
  }

  DRFF_HOST_DEVICE RandomStream<Random> stream(Index factor, Lane lane, Index block = 0) const {
    return {program_.seed, frequency_, lane, first_block(factor) + block};
  }

 private:
  /// What a coordinate of a tensor product may use, so that 2^20 of them fit a lane.
  static constexpr Index kBlocksPerCoordinate = 2048;

  DRFF_HOST_DEVICE static Index first_block(Index factor) {
    return factor * kLanesPerFactor * kBlocksPerLane;
  }

  DRFF_HOST_DEVICE Variates<Random> variates(Index factor, Lane lane, Index block = 0) {
    return {program_.seed, frequency_, lane, first_block(factor) + block, sobol_};
  }

  DRFF_HOST_DEVICE void add_factor(Index f, const DrawFactor& factor, double* w) {
    const Distribution* distributions = program_.distributions + factor.first_distribution;
    const double* lengthscales = program_.numbers + factor.first_number;
    const double radius = factor.radial ? variates(f, Lane::kScale).radius(*distributions) : 1;
    for (Index i = 0; i < factor.inputs; ++i) {
      double unit = 0;
      if (factor.radial && !sobol_.has_next()) {
        const VariatePair normal = stream(f, Lane::kCoordinates, i / 2).normals();
        unit = i % 2 == 0 ? normal.first : normal.second;
      } else {
        unit = variates(f, Lane::kCoordinates, i * kBlocksPerCoordinate)
                   .draw(factor.radial ? Distribution{} : distributions[i]);
      }
      const double v = radius * unit / lengthscales[i];
      if (!factor.has_matrix) {
        w[i] += v;
        continue;
      }
      const double* row = lengthscales + factor.inputs + i * program_.dim;
      for (Index c = 0; c < program_.dim; ++c) w[c] += row[c] * v;
    }
  }

  const DrawProgram& program_;
  Index frequency_;
  SobolCursor sobol_;
};

DRFF_HOST_DEVICE double dot(const double* a, const double* b, Index count) {
  double sum = 0;
  for (Index c = 0; c < count; ++c) sum += a[c] * b[c];
  return sum;
}

// Orthogonal rows are normal vectors after Gram-Schmidt, each at its original length. That length
// is independent of the new direction, so each row is still normal. Gram-Schmidt leaves no choice
// of sign, where a QR routine's choice would bias the directions. A row goes through these three
// steps.

/// Returns the squared length.
template <class Random>
DRFF_HOST_DEVICE double draw_normal_row(const DrawProgram& program, Index frequency, double* w) {
  RandomStream<Random> stream(program.seed, frequency, Lane::kCoordinates);
  for (Index c = 0; c < program.dim; c += 2) {
    const VariatePair normal = stream.normals();
    w[c] = normal.first;
    if (c + 1 < program.dim) w[c + 1] = normal.second;
  }
  return dot(w, w, program.dim);
}

/// For each finished row before it, in their order.
DRFF_HOST_DEVICE void project_out(const double* earlier, Index dim, double* w) {
  const double share = dot(w, earlier, dim) / dot(earlier, earlier, dim);
  for (Index c = 0; c < dim; ++c) w[c] -= share * earlier[c];
}

DRFF_HOST_DEVICE void restore_length(double squared_length, Index dim, double* w) {
  const double stretch = std::sqrt(squared_length / dot(w, w, dim));
  for (Index c = 0; c < dim; ++c) w[c] *= stretch;
}

}  // namespace drff::detail
