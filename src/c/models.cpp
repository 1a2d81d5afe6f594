// Fits and models of the C API.
#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "c/handles.hpp"

using namespace drff;

namespace {

drff_status band_call(bool is_joint, Band band, const drff_model* model, drff_array x,
                      const drff_operators* operators, drff_array out) {
  return c::guarded([&] {
    const Model& given = c::given(model, "the model")->model;
    const detail::Side side = c::side_of(x, "x", operators);
    side.visit([&](const auto& applied) {
      is_joint ? given.covariance(side.points, applied, band, c::output<double>(out))
               : given.standard_deviation(side.points, applied, band, c::output<double>(out));
    });
  });
}

/// `complete(group)` gives it its noise.
template <class Complete>
drff_status add_group(drff_observations* observations, drff_array x,
                      const drff_operators* operators, drff_array values, Complete&& complete) {
  return c::guarded([&] {
    const detail::Side side = c::side_of(x, "x", operators);
    side.visit([&](const auto& applied) {
      Observations group{side.points, applied, c::input(values, "the array of values")};
      complete(group);
      c::given(observations, "the list of observations")->operators.push_back(*operators);
      observations->groups.push_back(std::move(group));
    });
  });
}

}  // namespace

drff_status drff_observations_create(drff_observations** observations) {
  return c::create(observations, [] { return drff_observations(); });
}

drff_status drff_observations_add(drff_observations* observations, drff_array x,
                                  const drff_operators* operators, drff_array values,
                                  double noise) {
  return add_group(observations, x, operators, values, [&](Observations& group) {
    if (noise != 0) group.noise = {noise};
  });
}

drff_status drff_observations_add_with_row_noise(drff_observations* observations, drff_array x,
                                                 const drff_operators* operators, drff_array values,
                                                 drff_array noise) {
  return add_group(observations, x, operators, values, [&](Observations& group) {
    group.row_noise = c::input(noise, "the noise of the rows");
  });
}

drff_status drff_observations_add_with_weights(drff_observations* observations, drff_array x,
                                               const drff_operators* operators, drff_array values,
                                               drff_array weights) {
  return add_group(observations, x, operators, values, [&](Observations& group) {
    group.weights = c::input(weights, "the array of weights");
  });
}

void drff_observations_destroy(drff_observations* observations) {
  delete observations;
}

drff_status drff_fit(const drff_context* context, const drff_kernel* kernel,
                     const drff_observations* observations, int64_t frequencies,
                     const drff_options* options, drff_model** model) {
  return c::create(model, [&] {
    const drff_options& given = c::or_defaults(options);
    FitOptions chosen = given.fit;
    chosen.frequencies = frequencies;
    if (chosen.method == Method::kAuto && given.names_features) chosen.method = Method::kFeatures;
    const Context& where = c::given(context, "the context")->context;
    const auto& groups = c::given(observations, "the list of observations")->groups;
    return kernel == nullptr ? fit(where, groups, chosen)
                             : fit(where, kernel->kernel, groups, chosen);
  });
}

drff_status drff_update(const drff_model* model, const drff_observations* observations,
                        drff_model** updated) {
  return c::create(updated, [&] {
    return c::given(model, "the model")
        ->model.update(c::given(observations, "the list of observations")->groups);
  });
}

drff_status drff_predict(const drff_model* model, drff_array x, const drff_operators* operators,
                         drff_array out) {
  return c::guarded([&] {
    const detail::Side side = c::side_of(x, "x", operators);
    side.visit([&](const auto& applied) {
      c::given(model, "the model")->model.predict(side.points, applied, c::output<double>(out));
    });
  });
}

drff_status drff_standard_deviation(const drff_model* model, drff_array x,
                                    const drff_operators* operators, drff_array out) {
  return band_call(false, Band::kFunction, model, x, operators, out);
}

drff_status drff_standard_deviation_with_noise(const drff_model* model, drff_array x,
                                               const drff_operators* operators, drff_array out) {
  return band_call(false, Band::kWithNoise, model, x, operators, out);
}

drff_status drff_standard_deviation_gradient(const drff_model* model, drff_array x,
                                             drff_array out) {
  return c::guarded([&] {
    c::given(model, "the model")
        ->model.standard_deviation_gradient(c::input(x, "x"), Band::kFunction,
                                            c::output<double>(out));
  });
}

drff_status drff_covariance(const drff_model* model, drff_array x, const drff_operators* operators,
                            drff_array out) {
  return band_call(true, Band::kFunction, model, x, operators, out);
}

drff_status drff_covariance_with_noise(const drff_model* model, drff_array x,
                                       const drff_operators* operators, drff_array out) {
  return band_call(true, Band::kWithNoise, model, x, operators, out);
}

int64_t drff_model_dim(const drff_model* model) {
  return model == nullptr ? 0 : model->model.dim();
}

int64_t drff_model_outputs(const drff_model* model) {
  return model == nullptr ? 0 : model->model.outputs();
}

drff_status drff_model_box(const drff_model* model, drff_array out) {
  return c::guarded([&] {
    const MatrixView<const double> box = c::given(model, "the model")->model.box();
    if (box.rows == 0) throw InvalidArgument("the model's file holds no box; fit it again");
    detail::check_output("the output", c::output<double>(out), box.rows, box.cols);
    detail::copy_matrix(box, c::output<double>(out));
  });
}

const char* drff_model_summary(const drff_model* model) {
  return model == nullptr ? "" : model->summary.c_str();
}

drff_status drff_model_save(const drff_model* model, const char* path) {
  return c::guarded([&] { c::given(model, "the model")->model.save(c::given(path, "the path")); });
}

drff_status drff_model_to_bytes(const drff_model* model, void* bytes, int64_t capacity,
                                int64_t* size) {
  return c::guarded([&] {
    const std::string contents = c::given(model, "the model")->model.to_bytes();
    *c::given(size, "the place for the size") = std::ssize(contents);
    if (bytes == nullptr) return;
    if (capacity < *size)
      throw InvalidArgument(
          detail::cat("the model takes ", *size, " bytes, but there is room for ", capacity));
    std::ranges::copy(contents, static_cast<char*>(bytes));
  });
}

drff_status drff_model_from_bytes(const drff_context* context, const void* bytes, int64_t size,
                                  drff_model** model) {
  return c::create(model, [&] {
    detail::require_between("the number of bytes", size, 0, Index{1} << 62);
    return Model::from_bytes(
        c::given(context, "the context")->context,
        std::string_view(static_cast<const char*>(c::given(bytes, "the array of bytes")), size));
  });
}

drff_status drff_model_compact(const drff_model* model, drff_model** compact) {
  return c::create(compact, [&] { return c::given(model, "the model")->model.compact(); });
}

drff_status drff_model_load(const drff_context* context, const char* path, drff_model** model) {
  return c::create(model, [&] {
    return Model::load(c::given(context, "the context")->context, c::given(path, "the path"));
  });
}

void drff_model_destroy(drff_model* model) {
  delete model;
}
