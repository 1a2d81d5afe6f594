// The parts of the extension module drff._core. The package in python/ is its only user, and gives
// it defaults, documentation and shapes.
#pragma once

#include <nanobind/operators.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "c/handles.hpp"
#include "python/arrays.hpp"
#include "python/long_call.hpp"

namespace drff::python {

/// Options by the names of the C API.
drff_options options_of(const nb::dict& given);

/// Functionals, and the array that they borrow.
struct HeldFunctionals {
  Functionals sums;
  Array coefficients;
};

/// What a call applies at its points.
using Applied = std::variant<const OperatorSet*, const HeldFunctionals*>;

inline detail::Side side_of(const Array& x, Applied applied) {
  if (applied.index() == 0) return {view_of(x), *std::get<0>(applied)};
  return {view_of(x), std::get<1>(applied)->sums};
}

void bind_functionals(nb::module_& module);
void bind_jobs(nb::module_& module);
void bind_kernels(nb::module_& module);
void bind_maps(nb::module_& module);
void bind_models(nb::module_& module);
void bind_teams(nb::module_& module);

}  // namespace drff::python
