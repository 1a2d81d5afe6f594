// Integer helpers for sizes and tiles.
#pragma once

#include "base/host_device.hpp"
#include "drff/view.hpp"

namespace drff::detail {

template <class T>
inline constexpr Index kBytes = sizeof(T);

DRFF_HOST_DEVICE constexpr Index ceil_div(Index count, Index step) {
  return (count + step - 1) / step;
}

DRFF_HOST_DEVICE constexpr Index round_up(Index count, Index step) {
  return ceil_div(count, step) * step;
}

/// The step, at most `limit`, that cuts `count` into as few pieces as `limit` does, but evenly.
constexpr Index even_step(Index count, Index limit) {
  return ceil_div(count, ceil_div(count, limit));
}

template <class Container>
constexpr Index length(const Container& container) {
  return static_cast<Index>(container.size());
}

}  // namespace drff::detail
