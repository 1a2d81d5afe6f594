// Fits and models of the C API.
#include "c/handles.hpp"

using namespace drff;

drff_status drff_observations_create(drff_observations** observations) {
  return c::create(observations, [] { return drff_observations(); });
}

drff_status drff_observations_add(drff_observations* observations, drff_array x,
                                  const drff_operators* operators, drff_array values,
                                  double noise) {
  return c::guarded([&] {
    Observations group{c::input(x, "x"), c::set_of(operators),
                       c::input(values, "the array of values")};
    if (noise != 0) group.noise = {noise};
    c::given(observations, "the list of observations")->groups.push_back(std::move(group));
  });
}

void drff_observations_destroy(drff_observations* observations) {
  delete observations;
}

drff_status drff_fit(const drff_context* context, const drff_kernel* kernel,
                     const drff_observations* observations, int64_t frequencies,
                     const drff_options* options, drff_model** model) {
  return c::create(model, [&] {
    FitOptions chosen = c::or_defaults(options).fit;
    chosen.frequencies = frequencies;
    return fit(c::given(context, "the context")->context, c::given(kernel, "the kernel")->kernel,
               c::given(observations, "the list of observations")->groups, chosen);
  });
}

drff_status drff_predict(const drff_model* model, drff_array x, const drff_operators* operators,
                         drff_array out) {
  return c::guarded([&] {
    c::given(model, "the model")
        ->model.predict(c::input(x, "x"), c::set_of(operators), c::output<double>(out));
  });
}

drff_status drff_standard_deviation(const drff_model* model, drff_array x,
                                    const drff_operators* operators, drff_array out) {
  return c::guarded([&] {
    c::given(model, "the model")
        ->model.standard_deviation(c::input(x, "x"), c::set_of(operators), c::output<double>(out));
  });
}

int64_t drff_model_dim(const drff_model* model) {
  return model == nullptr ? 0 : model->model.dim();
}

int64_t drff_model_outputs(const drff_model* model) {
  return model == nullptr ? 0 : model->model.outputs();
}

const char* drff_model_summary(const drff_model* model) {
  return model == nullptr ? "" : model->summary.c_str();
}

drff_status drff_model_save(const drff_model* model, const char* path) {
  return c::guarded([&] { c::given(model, "the model")->model.save(c::given(path, "the path")); });
}

drff_status drff_model_load(const drff_context* context, const char* path, drff_model** model) {
  return c::create(model, [&] {
    return Model::load(c::given(context, "the context")->context, c::given(path, "the path"));
  });
}

void drff_model_destroy(drff_model* model) {
  delete model;
}
