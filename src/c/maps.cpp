// Features, Gram matrices and products of the C API.
#include <algorithm>

#include "base/host_arrays.hpp"
#include "base/view_checks.hpp"
#include "c/handles.hpp"

namespace drff::c {
namespace {

template <class... Arguments>
drff_map make_map(std::int32_t dtype, const drff_context* context, const Arguments&... arguments) {
  const Context& where = given(context, "the context")->context;
  if (dtype == DRFF_F32) return {FeatureMap<float>(where, arguments...)};
  if (dtype == DRFF_F64) return {FeatureMap<double>(where, arguments...)};
  throw InvalidArgument(detail::cat("a map's dtype must be DRFF_F32 or DRFF_F64, not ", dtype));
}

/// Calls `use(phi, out)` in the map's precision.
template <class Use>
drff_status on_map(const drff_map* map, const drff_array& out, Use&& use) {
  return guarded([&] {
    std::visit([&]<Real T>(const FeatureMap<T>& phi) { use(phi, output<T>(out)); },
               given(map, "the map")->phi);
  });
}

drff_status give_warnings(const char** text,
                          const std::function<std::vector<std::string>()>& find) {
  thread_local std::string kept;
  return guarded([&] {
    *given(text, "the place for the warnings") = "";
    kept = detail::join(find(), "\n");
    *text = kept.c_str();
  });
}

}  // namespace
}  // namespace drff::c

using namespace drff;

drff_status drff_map_create(const drff_context* context, const drff_kernel* kernel, int32_t dtype,
                            int64_t dim, int64_t frequencies, const drff_options* options,
                            drff_map** map) {
  return c::create(map, [&] {
    MapOptions chosen = c::or_defaults(options).map;
    chosen.dim = dim;
    chosen.frequencies = frequencies;
    return c::make_map(dtype, context, c::given(kernel, "the kernel")->kernel, chosen);
  });
}

drff_status drff_map_from_frequencies(const drff_context* context, drff_array frequencies,
                                      const double* weights, int32_t dtype,
                                      const drff_options* options, drff_map** map) {
  return c::create(map, [&] {
    TableOptions chosen{c::or_defaults(options).map.seed, c::or_defaults(options).map.map};
    if (weights != nullptr && frequencies.rows > 0) {
      chosen.weights = {weights, static_cast<std::size_t>(frequencies.rows)};
    }
    return c::make_map(dtype, context, c::input(frequencies, "the table of frequencies"), chosen);
  });
}

int64_t drff_map_columns(const drff_map* map) {
  if (map == nullptr) return 0;
  return std::visit([](const auto& phi) { return phi.columns(); }, map->phi);
}

drff_status drff_map_get_frequencies(const drff_map* map, drff_array out, double* weights) {
  return c::on_map(map, out, [&](const auto& phi, auto to) {
    detail::check_output("the output", to, phi.frequency_count(), phi.dim());
    detail::copy_matrix(phi.frequencies(), to);
    if (weights == nullptr) return;
    std::fill_n(weights, to.rows, 1.0);
    std::copy(phi.weights().begin(), phi.weights().end(), weights);
  });
}

void drff_map_destroy(drff_map* map) {
  delete map;
}

drff_status drff_features(const drff_map* map, drff_array x, const drff_operators* operators,
                          drff_array out) {
  return c::on_map(
      map, out, [&](const auto& phi, auto to) { phi.features(c::side_of(x, "x", operators), to); });
}

drff_status drff_gram(const drff_map* map, drff_array x, const drff_operators* x_operators,
                      drff_array y, const drff_operators* y_operators, drff_array out) {
  return c::on_map(map, out, [&](const auto& phi, auto to) {
    phi.gram(c::side_of(x, "x", x_operators), c::side_of(y, "y", y_operators), to);
  });
}

drff_status drff_exact_gram(const drff_context* context, const drff_kernel* kernel, drff_array x,
                            const drff_operators* x_operators, drff_array y,
                            const drff_operators* y_operators, drff_array out) {
  const auto compute = [&](auto to) {
    detail::exact_gram(c::given(context, "the context")->context,
                       c::given(kernel, "the kernel")->kernel, c::side_of(x, "x", x_operators),
                       c::side_of(y, "y", y_operators), to);
  };
  return c::guarded([&] {
    out.dtype == DRFF_F32 ? compute(c::output<float>(out)) : compute(c::output<double>(out));
  });
}

drff_status drff_apply(const drff_map* map, drff_array x, const drff_operators* operators,
                       drff_array c, drff_array out) {
  return c::on_map(map, out, [&](const auto& phi, auto to) {
    phi.multiply(c::side_of(x, "x", operators), {}, c::input(c, "c"), to);
  });
}

drff_status drff_apply_transposed(const drff_map* map, drff_array x,
                                  const drff_operators* operators, drff_array v, drff_array out) {
  return c::on_map(map, out, [&](const auto& phi, auto to) {
    phi.multiply({}, c::side_of(x, "x", operators), c::input(v, "v"), to);
  });
}

drff_status drff_apply_gram(const drff_map* map, drff_array x, const drff_operators* x_operators,
                            drff_array y, const drff_operators* y_operators, drff_array v,
                            drff_array out) {
  return c::on_map(map, out, [&](const auto& phi, auto to) {
    phi.multiply(c::side_of(x, "x", x_operators), c::side_of(y, "y", y_operators), c::input(v, "v"),
                 to);
  });
}

drff_status drff_apply_exact_gram(const drff_context* context, const drff_kernel* kernel,
                                  drff_array x, const drff_operators* x_operators, drff_array y,
                                  const drff_operators* y_operators, drff_array v, drff_array out) {
  return c::guarded([&] {
    detail::apply_exact_gram(c::given(context, "the context")->context,
                             c::given(kernel, "the kernel")->kernel,
                             c::side_of(x, "x", x_operators), c::side_of(y, "y", y_operators),
                             c::input(v, "v"), c::output<double>(out));
  });
}

drff_status drff_check_features(const drff_map* map, const drff_operators* operators,
                                const char** warnings) {
  return c::give_warnings(warnings, [&] {
    return std::visit(
        [&](const auto& phi) { return check_features(phi, c::operators_in(operators)); },
        c::given(map, "the map")->phi);
  });
}

drff_status drff_check_gram(const drff_map* map, const drff_operators* x_operators,
                            const drff_operators* y_operators, const char** warnings) {
  return c::give_warnings(warnings, [&] {
    return std::visit(
        [&](const auto& phi) {
          return check_gram(phi, c::operators_in(x_operators), c::operators_in(y_operators));
        },
        c::given(map, "the map")->phi);
  });
}

drff_status drff_check_exact_gram(const drff_kernel* kernel, const drff_operators* x_operators,
                                  const drff_operators* y_operators, int32_t dtype,
                                  const char** warnings) {
  return c::give_warnings(warnings, [&] {
    return check_exact_gram(c::given(kernel, "the kernel")->kernel, c::operators_in(x_operators),
                            c::operators_in(y_operators), c::dtype_of(dtype, "the result"));
  });
}

drff_status drff_normal_equations(const drff_map* map, drff_array x,
                                  const drff_operators* operators, drff_array values,
                                  drff_array matrix, drff_array right_side) {
  return c::guarded([&] {
    const MatrixView<double> left = c::output<double>(matrix);
    const MatrixView<double> right = c::output<double>(right_side);
    const detail::Side side = c::side_of(x, "x", operators);
    detail::check_output("the right side", right,
                         side.blocks() * drff_map_columns(c::given(map, "the map")), right.cols);
    NormalEquations sums = std::visit(
        [&](const auto& phi) { return NormalEquations(phi, right.cols, side.blocks()); }, map->phi);
    side.visit([&](const auto& applied) {
      sums.add(side.points, applied, c::input(values, "the array of values"));
    });
    sums.matrix(left);
    sums.right_side(right);
  });
}
