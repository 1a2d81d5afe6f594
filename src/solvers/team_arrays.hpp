// Communication of arrays in a back end's memory. They go through the host in bands, so MPI need
// know nothing of a GPU.
#pragma once

#include "backend/algebra.hpp"
#include "drff/matrix.hpp"
#include "team/collectives.hpp"

namespace drff::detail {

inline void communicate(Algebra& algebra, const Team& team, View array, bool lower_only,
                        void (*send)(const Team&, std::span<double>)) {
  constexpr Index kBandEntries = Index{1} << 19;
  if (team.size() == 1) return;
  const Index step = std::clamp<Index>(kBandEntries / array.cols, 1, array.rows);
  Matrix<double> memory(step, array.cols);
  for (Index top = 0; top < array.rows; top += step) {
    const Index rows = std::min(step, array.rows - top);
    const View band = array.block(top, 0, rows, lower_only ? top + rows : array.cols);
    const View on_host(memory.data(), band.rows, band.cols);
    algebra.copy(band, on_host);
    send(team, {on_host.data, static_cast<std::size_t>(band.rows * band.cols)});
    algebra.copy(on_host, band);
  }
}

inline void sum(Algebra& algebra, const Team& team, View array) {
  communicate(algebra, team, array, false, sum);
}

inline void sum_lower_triangle(Algebra& algebra, const Team& team, View square) {
  communicate(algebra, team, square, true, sum);
}

/// Rank 0's array replaces everyone's.
inline void take_first(Algebra& algebra, const Team& team, View array) {
  communicate(algebra, team, array, false, take_first);
}

}  // namespace drff::detail
