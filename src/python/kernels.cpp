// Operators, kernels, and what is computed from a kernel alone.
#include "base/option_names.hpp"
#include "python/bindings.hpp"

namespace drff::python {
namespace {

using TermList = std::vector<std::pair<double, std::vector<int>>>;

TermList terms_of(const Operator& op) {
  TermList terms;
  for (const auto& [coefficient, axes] : op.terms()) terms.emplace_back(coefficient, axes);
  return terms;
}

Operator operator_of(Index dim, const TermList& given) {
  std::vector<Operator::Term> terms;
  terms.reserve(given.size());
  for (const auto& [coefficient, axes] : given) terms.push_back({coefficient, axes});
  return {dim, std::move(terms)};
}

void bind_operators(nb::module_& module) {
  // NOLINTBEGIN(misc-redundant-expression): nb::self stands for each operand
  nb::class_<Operator>(module, "Operator", "A linear combination of partial derivatives.")
      .def(nb::new_(&operator_of))
      .def_prop_ro("dim", &Operator::dim)
      .def_prop_ro("order", &Operator::order)
      .def_prop_ro("terms", terms_of)
      .def(nb::self + nb::self)
      .def(nb::self - nb::self)
      .def(-nb::self)
      .def(nb::self * nb::self)
      .def(nb::self * double())
      .def(double() * nb::self)
      .def(nb::self == nb::self)
      .def("__hash__", [](const Operator& op) { return nb::hash(nb::cast(op.to_string())); })
      .def("__reduce__",
           [](const Operator& op) {
             return nb::make_tuple(nb::type<Operator>(), nb::make_tuple(op.dim(), terms_of(op)));
           })
      .def("__repr__", [](const Operator& op) { return op.to_string(); });
  // NOLINTEND(misc-redundant-expression)
  nb::class_<OperatorSet>(module, "OperatorSet").def(nb::init<std::vector<Operator>>());
  const auto listed = [](OperatorSet (*make)(Index, int)) {
    return [make](Index dim, int order) {
      const OperatorSet set = make(dim, order);
      return std::vector(set.begin(), set.end());
    };
  };
  module.def("of_order", listed(of_order));
  module.def("up_to_order", listed(up_to_order));
  module.def("partial", partial);
  module.def("directional", directional);
  module.def("laplace_operator", laplace_operator);
}

nb::tuple certify_block(const Kernel& kernel, Index dim, double diameter,
                        const std::vector<int>& derivative, double delta,
                        std::optional<Index> frequencies, std::optional<double> error,
                        std::string_view map, double norm, std::optional<Index> points) {
  const Certificates found = certify(kernel, {dim, diameter, derivative, delta, frequencies, error,
                                              detail::named<MapKind>("map", map), norm, points});
  nb::dict bounds;
  for (const Bound& bound : found.bounds)
    bounds[bound.name.c_str()] = nb::make_tuple(bound.measure, bound.error, bound.frequencies);
  nb::dict refusals;
  for (const auto& [name, reason] : found.not_applicable) refusals[name.c_str()] = reason;
  return nb::make_tuple(bounds, refusals);
}

void exact_gram_into(const Context& context, const Kernel& kernel, const Array& x, Applied rows,
                     const Array& y, Applied cols, const Array& out) {
  const auto into = [&](auto view) {
    long_call("exact_gram", [&] {
      detail::exact_gram(context, kernel, side_of(x, rows), side_of(y, cols), view);
    });
  };
  view_of(out).dtype == DType::kF32 ? into(output_of<float>(out)) : into(output_of<double>(out));
}

}  // namespace

void bind_kernels(nb::module_& module) {
  bind_operators(module);
  nb::class_<Kernel>(module, "Kernel")
      .def(nb::new_(
          [](std::string_view text, std::vector<double> lengthscale, std::vector<double> gamma) {
            return parse_kernel(text, {std::move(lengthscale), std::move(gamma)});
          }))
      .def("__str__", &Kernel::to_string)
      .def("plus", [](const Kernel& a, const Kernel& b) { return a + b; })
      .def("times", [](const Kernel& a, const Kernel& b) { return a * b; })
      .def("scaled", [](const Kernel& kernel, double scale) { return scale * kernel; })
      .def("variance", &Kernel::variance)
      .def("max_order_mean", &Kernel::max_order_mean)
      .def("max_order_variance", &Kernel::max_order_variance)
      .def("has_exact_gram_on_gpu", has_exact_gram_on_gpu)
      .def("check_exact_gram",
           [](const Kernel& kernel, const OperatorSet& rows, const OperatorSet& cols,
              bool is_single) {
             return check_exact_gram(kernel, rows, cols, is_single ? DType::kF32 : DType::kF64);
           })
      .def("check_lengthscale", [](const Kernel& kernel, const Array& x, Index points) {
        return check_lengthscale(kernel, view_of(x), points);
      });
  module.def("kernel_formulas", [] {
    nb::dict formulas;
    for (const KernelInfo& entry : kernel_catalogue()) formulas[entry.name.c_str()] = entry.formula;
    return formulas;
  });
  module.def("certify", certify_block);
  module.def("exact_gram", exact_gram_into);
  module.def("apply_exact_gram",
             [](const Context& context, const Kernel& kernel, const Array& x, Applied rows,
                const Array& y, Applied cols, const Array& v, const Array& out) {
               long_call("apply_exact_gram", [&] {
                 detail::apply_exact_gram(context, kernel, side_of(x, rows), side_of(y, cols),
                                          view_of(v), output_of<double>(out));
               });
             });
}

}  // namespace drff::python
