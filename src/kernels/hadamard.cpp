#include "kernels/hadamard.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "base/arithmetic.hpp"
#include "base/parallel.hpp"
#include "spectra/host_random.hpp"

namespace drff::detail {
namespace {

using Stream = RandomStream<HostRandom>;

/// Smaller blocks have too few directions to pass for uniform ones.
constexpr Index kLeastSize = 64;
/// What a block costs for each of its rows, in multiply-adds of a matrix product.
constexpr Index kCostOfARow = 128;

/// Three rows of signs.
std::vector<double> signs_of_block(std::uint64_t seed, Index block, Index size) {
  Stream stream(seed, block, Lane::kCoordinates, kBlocksPerLane / 2);
  std::vector<double> signs(3 * size);
  for (Index k = 0; k < length(signs); k += 2) {
    const auto [first, second] = stream.uniforms();
    signs[k] = first < 0.5 ? -1 : 1;
    signs[k + 1] = second < 0.5 ? -1 : 1;
  }
  return signs;
}

/// Row `row` of H S2 H S1 H S0. Its entries are whole numbers, so they are exact.
void form_row(const std::vector<double>& signs, Index row, std::vector<double>& out) {
  const Index size = length(out);
  for (Index k = 0; k < size; ++k) {
    const bool is_odd = std::popcount(static_cast<std::uint64_t>(row & k)) % 2 == 1;
    out[k] = is_odd ? -signs[2 * size + k] : signs[2 * size + k];
  }
  for (const Index stage : {1, 0}) {
    for (Index half = 1; half < size; half *= 2) {
      for (Index first = 0; first < size; first += 2 * half) {
        for (Index k = first; k < first + half; ++k) {
          const double difference = out[k] - out[k + half];
          out[k] += out[k + half];
          out[k + half] = difference;
        }
      }
    }
    for (Index k = 0; k < size; ++k) out[k] *= signs[stage * size + k];
  }
}

/// The length of a normal vector in `size` dimensions, over that of a row.
double draw_length(std::uint64_t seed, Index frequency, Index size) {
  const auto n = static_cast<double>(size);
  const double log_gamma = Stream(seed, frequency, Lane::kCoordinates).log_gamma_variate(n / 2);
  return std::sqrt(2 * portable::exp(log_gamma) / n) / n;
}

}  // namespace

HadamardBlocks draw_hadamard(const Kernel& kernel, const Sampling& sampling,
                             MatrixView<double> frequencies) {
  const DrawProgram program = sampling.plan.on_host();
  const Index m = frequencies.rows;
  const Index dim = frequencies.cols;
  const Index size = std::max(static_cast<Index>(std::bit_ceil<std::uint64_t>(dim)), kLeastSize);
  const auto n = static_cast<double>(size);
  const double* lengthscales = program.numbers;
  const int team = threads_for(40 * n * static_cast<double>(m), default_threads());
  HadamardBlocks blocks{size, {}, kernel.variance()};
  blocks.factors.resize(round_up(m, size) * HadamardBlocks::kFactors);
  for (Index top = 0; top < m; top += size) {
    const std::vector<double> signs = signs_of_block(program.seed, top / size, size);
    const MatrixView<double> factors(&blocks.factors[top * HadamardBlocks::kFactors],
                                     HadamardBlocks::kFactors, size);
    // The powers of 2 keep the stages of a transform from growing.
    for (Index k = 0; k < size; ++k) {
      factors(0, k) = k < dim ? signs[k] / lengthscales[k] : 0;
      for (const Index stage : {1, 2}) factors(stage, k) = signs[stage * size + k] / n;
    }
    parallel_for(std::min(size, m - top), team, [&](Index row, int) {
      double* w = &frequencies(top + row, 0);
      std::fill_n(w, dim, draw_length(program.seed, top + row, size));
      FrequencyDraw<HostRandom>(program, top + row).scale_normals(w);
      factors(3, row) = w[0] * lengthscales[0] * n * n;
      std::vector<double> direction(size);
      form_row(signs, row, direction);
      for (Index c = 0; c < dim; ++c) w[c] *= direction[c];
    });
  }
  const bool pays = dim * m > kCostOfARow * round_up(m, size);
  return kernel.spec().plain_factor() != nullptr && pays ? blocks : HadamardBlocks{};
}

}  // namespace drff::detail
