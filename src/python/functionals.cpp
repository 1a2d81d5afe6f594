// Functionals, whose pattern is sorted once and then lent any array of coefficients.
#include "backend/backend.hpp"
#include "python/bindings.hpp"

namespace drff::python {
namespace {

using HostIndex = nb::ndarray<const Index, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

CoefficientView coefficients_of(const Array& array) {
  if (array.ndim() < 3) return view_of(array);
  CoefficientView view;
  view.data = array.data();
  view.dtype = dtype_of(array);
  view.entries = array.shape_ptr()[0];
  view.components = array.shape_ptr()[1];
  view.operators = array.shape_ptr()[2];
  view.entry_stride = array.stride(0);
  view.component_stride = array.stride(1);
  view.operator_stride = array.stride(2);
  return view;
}

/// Its coefficients are only a shape, so the package never passes it to a call.
Functionals make_pattern(const OperatorSet& operators, Index entries, Index components,
                         const HostIndex& row_index, const HostIndex& point_index,
                         const HostIndex& output_index, std::optional<Index> rows,
                         std::optional<Index> outputs) {
  static constexpr double kUnread = 0;
  const auto index_of = [](const HostIndex& index) -> std::optional<IndexView> {
    if (!index.is_valid()) return std::nullopt;
    return IndexView(index.data(), index.shape_ptr()[0]);
  };
  return long_call("sorting", [&] {
    return Functionals(
        operators, {&kUnread, entries, components, operators.size()},
        {index_of(row_index), index_of(point_index), index_of(output_index), rows, outputs});
  });
}

nb::ndarray<nb::numpy, Index> fetch_index(const Context& context, const Array& array) {
  const bool is_narrow = array.dtype() == nb::dtype<std::int32_t>();
  if (!is_narrow && array.dtype() != nb::dtype<std::int64_t>())
    throw InvalidArgument("an index on a GPU must hold int32 or int64 numbers");
  IndexView index(static_cast<const Index*>(array.data()), array.shape_ptr()[0], array.stride(0));
  if (is_narrow) index.element_bytes = 4;
  auto owned = std::make_unique<std::vector<Index>>(
      long_call("copying", [&] { return context.backend()->entries().fetch(index); }));
  const nb::capsule owner(
      owned.get(), [](void* held) noexcept { delete static_cast<std::vector<Index>*>(held); });
  std::vector<Index>& kept = *owned.release();
  return {kept.data(), {kept.size()}, owner};
}

}  // namespace

void bind_functionals(nb::module_& module) {
  const nb::class_<HeldFunctionals> held(module, "Functionals");
  nb::class_<Functionals>(module, "Pattern")
      .def_static("make", make_pattern, nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
                  nb::arg().none(), nb::arg().none(), nb::arg().none(), nb::arg().none())
      .def("rows", &Functionals::rows)
      .def("outputs", &Functionals::outputs)
      .def("over", [](const Functionals& pattern, const Array& coefficients) {
        return HeldFunctionals{pattern.with_coefficients(coefficients_of(coefficients)),
                               coefficients};
      });
  module.def("fetch_index", fetch_index);
}

}  // namespace drff::python
