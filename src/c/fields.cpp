// Samples and lattices of the C API.
#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "c/handles.hpp"

using namespace drff;

drff_status drff_sample(const drff_model* model, int64_t count, uint64_t seed,
                        drff_model** samples) {
  return c::create(samples,
                   [&] { return c::given(model, "the model")->model.sample(count, seed); });
}

drff_status drff_sample_prior(const drff_context* context, const drff_kernel* kernel, int64_t dim,
                              int64_t count, int64_t frequencies, const drff_options* options,
                              drff_model** samples) {
  return c::create(samples, [&] {
    FieldOptions chosen = c::or_defaults(options).field;
    if (frequencies != 0) chosen.frequencies = frequencies;
    return sample_prior(c::given(context, "the context")->context,
                        c::given(kernel, "the kernel")->kernel, dim, count, chosen);
  });
}

drff_status drff_predict_lattice(const drff_model* model, const drff_array* axes, int64_t count,
                                 const drff_operators* operators, drff_array out) {
  return c::guarded([&] {
    detail::require_between("the number of axes", count, 0, limits::kMaxDim);
    std::vector<InputView> views;
    views.reserve(count);
    for (Index c = 0; c < count; ++c)
      views.push_back(c::input(c::given(axes, "the list of axes")[c], "an axis"));
    const Model& given = c::given(model, "the model")->model;
    const Index width = detail::row_count(c::set_of(operators).size(), given.outputs());
    MatrixView<double> to = c::output<double>(out);
    const bool is_dense = to.col_stride == 1 && to.row_stride == to.cols;
    if (is_dense && to.rows * to.cols % width == 0)
      to = {to.data, to.rows * to.cols / width, width};
    given.predict_lattice(views, c::set_of(operators), to);
  });
}
