// Making the host data of a map, from a kernel or from the caller's frequencies.
#pragma once

#include "backend/backend.hpp"
#include "drff/feature_map.hpp"

namespace drff::detail {

template <Real T>
struct MadeMap {
  MapData<T> data;
  MapOptions options;
  Sampler sampler = Sampler::kIid;  ///< the one in use
  double grid_error = 0;
};

template <Real T>
MadeMap<T> draw_map(Backend& backend, const Kernel& kernel, const MapOptions& options);

template <Real T>
MadeMap<T> copy_map(Backend& backend, InputView frequencies, const TableOptions& options);

}  // namespace drff::detail
