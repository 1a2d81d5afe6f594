// Functionals of the C API.
#include "base/require.hpp"
#include "c/handles.hpp"

namespace drff::c {
namespace {

CoefficientView coefficients_of(const drff_array& array, Index components) {
  const InputView lines = input(array, "the array of coefficients");
  if (components < 1 || lines.rows % components != 0) {
    throw InvalidArgument(detail::cat("the coefficients have ", detail::counted(lines.rows, "row"),
                                      ", which is not a whole number of entries with ", components,
                                      " components"));
  }
  CoefficientView view(lines.slice_rows(0, lines.rows / components, components));
  view.components = components;
  view.component_stride = lines.row_stride;
  return view;
}

std::optional<IndexView> index_of(const drff_array& array, std::string_view name) {
  if (array.data == nullptr && array.dtype == 0) return std::nullopt;
  if (array.cols == 1 && array.dtype == DRFF_I32)
    return IndexView(static_cast<const std::int32_t*>(array.data), array.rows, array.row_stride);
  if (array.cols == 1 && array.dtype == DRFF_I64)
    return IndexView(static_cast<const std::int64_t*>(array.data), array.rows, array.row_stride);
  throw InvalidArgument(detail::cat(name, " must be one column of integers, of 32 or 64 bits"));
}

EntryIndices indices_of(const drff_entry_indices* indices) {
  if (indices == nullptr) return {};
  const auto unless_zero = [](Index count) {
    return count == 0 ? std::nullopt : std::optional(count);
  };
  return {index_of(indices->row_index, "row_index"),
          index_of(indices->point_index, "point_index"),
          index_of(indices->output_index, "output_index"),
          unless_zero(indices->rows),
          unless_zero(indices->outputs),
          indices->first_index};
}

}  // namespace
}  // namespace drff::c

using namespace drff;

drff_status drff_functionals_create(const drff_context* context, const drff_operators* operators,
                                    drff_array coefficients, int64_t components,
                                    const drff_entry_indices* indices,
                                    drff_operators** functionals) {
  return c::create(functionals, [&] {
    const OperatorSet& set = c::set_of(operators);
    const CoefficientView view = c::coefficients_of(coefficients, components);
    return drff_operators{
        set, context == nullptr ? Functionals(set, view, c::indices_of(indices))
                                : Functionals(context->context, set, view, c::indices_of(indices))};
  });
}

drff_status drff_functionals_set_coefficients(drff_operators* functionals,
                                              drff_array coefficients) {
  return c::guarded([&] {
    std::optional<Functionals>& held = c::given(functionals, "the handle")->functionals;
    if (!held) throw InvalidArgument("a plain list of operators has no coefficients to set");
    held = held->with_coefficients(c::coefficients_of(coefficients, held->components()));
  });
}

int64_t drff_functionals_rows(const drff_operators* functionals) {
  return functionals != nullptr && functionals->functionals ? functionals->functionals->rows() : 0;
}

int64_t drff_functionals_outputs(const drff_operators* functionals) {
  return functionals != nullptr && functionals->functionals ? functionals->functionals->outputs()
                                                            : 0;
}
