#pragma once

#include <cstdint>

#include "core/algebra.hpp"
#include "core/host_random.hpp"
#include "core/variates.hpp"
#include "drff/matrix.hpp"

namespace drff::solvers {

/// Standard normals in a back end's memory. Column c depends on the seed, `part` and c alone, and
/// is independent of that seed's frequencies.
inline detail::Array random_normals(detail::Algebra& algebra, Index rows, Index cols,
                                    std::uint64_t seed, Index part) {
  const std::uint64_t key =
      detail::mix_bits(detail::mix_bits(~seed) + static_cast<std::uint64_t>(part));
  Matrix<double> normals(rows, cols, "random draws");
  for (Index c = 0; c < cols; ++c) {
    detail::RandomStream<detail::HostRandom> stream(key, c, detail::Lane::kCoordinates);
    for (Index i = 0; i < rows; i += 2) {
      const detail::VariatePair pair = stream.normals();
      normals(i, c) = pair.first;
      if (i + 1 < rows) normals(i + 1, c) = pair.second;
    }
  }
  return algebra.copy_of(normals);
}

}  // namespace drff::solvers
