// Differential equations of the C API.
#include "c/handles.hpp"

using namespace drff;

drff_status drff_solve_equations(const drff_context* context, const drff_observations* equations,
                                 int64_t outputs, int64_t frequencies, const drff_options* options,
                                 drff_model** model) {
  return c::create(model, [&] {
    FitOptions chosen = c::or_defaults(options).fit;
    chosen.frequencies = frequencies;
    return solve_equations(c::given(context, "the context")->context,
                           c::given(equations, "the list of equations")->groups, outputs, chosen);
  });
}

drff_status drff_solve_nonlinear_equations(const drff_context* context,
                                           drff_linearisation linearise, void* data,
                                           int64_t outputs, int64_t frequencies,
                                           const drff_options* options, drff_model** model) {
  return c::create(model, [&] {
    FitOptions chosen = c::or_defaults(options).fit;
    chosen.frequencies = frequencies;
    c::given(linearise, "the function");
    drff_observations equations;
    const Linearisation call = [&](const Model* last) {
      equations = {};
      const auto handle =
          last == nullptr ? nullptr : std::make_unique<drff_model>(drff_model{*last});
      const detail::HostFloatingPoint environment;
      if (const int status = linearise(handle.get(), &equations, data); status != 0)
        throw InvalidArgument(
            detail::cat("the function that gives the equations returned ", status));
      return equations.groups;
    };
    return solve_equations(c::given(context, "the context")->context, call, outputs, chosen);
  });
}
