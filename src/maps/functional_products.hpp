#pragma once

#include "maps/resident_side.hpp"

namespace drff::detail {

/// One side of a product with a map's plan for its operators, or null for the map's columns.
struct PlannedSide {
  const Side* side = nullptr;
  const OperatorPlan* plan = nullptr;
};

/// out = Phi_to Phi_from' in, where a side may have functionals. The arguments arrive checked, and
/// `out` is not empty. On the back end's own memory a repeated call neither allocates nor waits.
template <Real T>
void multiply_through_sites(const Context& context, const MapData<T>& map,
                            const MapEngine<T>& engine, PlannedSide to, PlannedSide from,
                            InputView in, MatrixView<T> out);

}  // namespace drff::detail
