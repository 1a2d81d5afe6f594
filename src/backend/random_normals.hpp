#pragma once

#include <cstdint>

#include "backend/algebra.hpp"
#include "drff/matrix.hpp"
#include "spectra/host_random.hpp"
#include "spectra/variates.hpp"

namespace drff::detail {

/// Fills a row with standard normals that depend on the seed, `part` and `number` alone, and are
/// independent of that seed's frequencies.
inline void fill_normals(std::uint64_t seed, Index part, Index number, View row) {
  const std::uint64_t key = mix_bits(mix_bits(~seed) + static_cast<std::uint64_t>(part));
  RandomStream<HostRandom> stream(key, number, Lane::kCoordinates);
  for (Index i = 0; i < row.cols; i += 2) {
    const VariatePair pair = stream.normals();
    row(0, i) = pair.first;
    if (i + 1 < row.cols) row(0, i + 1) = pair.second;
  }
}

/// The same for each column of an array in a back end's memory.
inline Array random_normals(Algebra& algebra, Index rows, Index cols, std::uint64_t seed,
                            Index part) {
  Matrix<double> normals(rows, cols, "random draws");
  for (Index c = 0; c < cols; ++c)
    fill_normals(seed, part, c, normals.view().transposed().slice_rows(c, 1));
  return algebra.copy_of(normals);
}

}  // namespace drff::detail
