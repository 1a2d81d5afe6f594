// Feature maps and their normal equations.
#include "python/bindings.hpp"

namespace drff::python {
namespace {

template <Real T>
FeatureMap<T> draw_map(const Context& context, const Kernel& kernel, Index dim, Index frequencies,
                       const nb::dict& given) {
  MapOptions options = options_of(given).map;
  options.dim = dim;
  options.frequencies = frequencies;
  return long_call("drawing", [&] { return FeatureMap<T>(context, kernel, options); });
}

template <Real T>
FeatureMap<T> map_on_table(const Context& context, const Array& frequencies,
                           const std::vector<double>& offsets, const std::vector<double>& weights,
                           const nb::dict& given) {
  const MapOptions options = options_of(given).map;
  return long_call("loading", [&] {
    return FeatureMap<T>(context, view_of(frequencies),
                         {options.seed, options.map, offsets, weights, options.extent});
  });
}

void add(NormalEquations& sums, const detail::Side& side, const Array& values,
         const Array& weights) {
  side.visit([&](const auto& applied) {
    sums.add(side.points, applied, view_of(values), {.per_point = view_of(weights)});
  });
}

template <Real T>
void bind_map(nb::module_& module, const char* name) {
  using Map = FeatureMap<T>;
  using Set = const OperatorSet&;
  using In = const Array&;
  const auto copy = [](auto span) { return std::vector<double>(span.begin(), span.end()); };
  nb::class_<Map>(module, name)
      .def_static("draw", draw_map<T>)
      .def_static("on_table", map_on_table<T>)
      .def("columns", &Map::columns)
      .def("frequencies",
           [](const Map& phi) { return to_numpy(Matrix<T>::copy_of(phi.frequencies())); })
      .def("offsets", [copy](const Map& phi) { return copy(phi.offsets()); })
      .def("weights", [copy](const Map& phi) { return copy(phi.weights()); })
      .def("check_features",
           [](const Map& phi, Set rows) {
             return long_call("checking", [&] { return check_features(phi, rows); });
           })
      .def("check_gram",
           [](const Map& phi, Set rows, Set cols) {
             return long_call("checking", [&] { return check_gram(phi, rows, cols); });
           })
      .def("features",
           [](const Map& phi, In x, Applied rows, In out) {
             long_call("features", [&] { phi.features(side_of(x, rows), output_of<T>(out)); });
           })
      .def("gram",
           [](const Map& phi, In x, Applied rows, In y, Applied cols, In out) {
             long_call("gram",
                       [&] { phi.gram(side_of(x, rows), side_of(y, cols), output_of<T>(out)); });
           })
      .def("apply",
           [](const Map& phi, In x, Applied rows, In c, In out) {
             long_call("apply",
                       [&] { phi.multiply(side_of(x, rows), {}, view_of(c), output_of<T>(out)); });
           })
      .def("apply_transposed",
           [](const Map& phi, In x, Applied rows, In v, In out) {
             long_call("apply_transposed",
                       [&] { phi.multiply({}, side_of(x, rows), view_of(v), output_of<T>(out)); });
           })
      .def("apply_gram",
           [](const Map& phi, In x, Applied rows, In y, Applied cols, In v, In out) {
             long_call("apply_gram", [&] {
               phi.multiply(side_of(x, rows), side_of(y, cols), view_of(v), output_of<T>(out));
             });
           })
      .def(
          "normal_equations",
          [](const Map& phi, In x, Applied rows, In values, In weights, In matrix, In right_side) {
            long_call("normal_equations", [&] {
              const detail::Side side = side_of(x, rows);
              const MatrixView<double> right = output_of<double>(right_side);
              NormalEquations sums(phi, right.cols, side.blocks());
              add(sums, side, values, weights);
              sums.matrix(output_of<double>(matrix));
              sums.right_side(right);
            });
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg())
      .def("estimate_error", [](const Map& phi, In x, Set rows, In y, Set cols, double delta,
                                std::optional<double> target) {
        const ErrorEstimate found = long_call("estimate_error", [&] {
          return estimate_error(phi, view_of(x), rows, view_of(y), cols, {delta, target});
        });
        return nb::make_tuple(found.max_error, found.frequencies, found.subsampled, found.warnings);
      });
}

}  // namespace

void bind_maps(nb::module_& module) {
  bind_map<float>(module, "SingleMap");
  bind_map<double>(module, "DoubleMap");
  nb::class_<NormalEquations>(module, "NormalEquations")
      .def(nb::init<const FeatureMap<double>&, Index, Index>())
      .def("add",
           [](NormalEquations& sums, const Array& x, Applied rows, const Array& values,
              const Array& weights) {
             long_call("accumulating", [&] { add(sums, side_of(x, rows), values, weights); });
           })
      .def("solve", [](NormalEquations& sums, double ridge, Index draws, std::uint64_t seed) {
        return to_numpy(long_call("solving", [&] { return sums.solve(ridge, draws, seed); }));
      });
}

}  // namespace drff::python
