// Fits of every task, and their models.
#include "python/bindings.hpp"

namespace drff::python {
namespace {

using Names = std::vector<std::string>;

/// Observations, with the arrays that they view.
struct Group {
  std::vector<Array> arrays;
  Observations views;
};

Group make_group(const Array& points, Applied applied, const Array& values,
                 std::vector<double> noise, const Array& combinations, std::string name,
                 const Array& row_noise, const Array& weights) {
  const detail::Side side = side_of(points, applied);
  const bool is_sum = side.functionals != nullptr;
  return {{points, values, combinations, row_noise, weights,
           is_sum ? std::get<1>(applied)->coefficients : Array()},
          {side.points,
           is_sum ? ObservedOperators(*side.functionals) : ObservedOperators(*side.operators),
           view_of(values), std::move(noise), view_of(combinations), std::move(name),
           view_of(row_noise), view_of(weights)}};
}

std::vector<Observations> views_of(const std::vector<const Group*>& groups) {
  std::vector<Observations> views;
  views.reserve(groups.size());
  for (const Group* group : groups) views.push_back(group->views);
  return views;
}

/// What every task is given.
struct Learner {
  Basis basis;
  bool chooses_kernel;
  FitOptions options;
  nb::object observer;

  /// Calls `task(options, call)`.
  template <class Task>
  auto run_with_call(Task&& task) const {
    LongCall call("fitting", observer);
    FitOptions watched = options;
    watched.progress = [&](const FitProgress& step) { call.report(step); };
    return call.run([&] { return task(watched, call); });
  }

  /// Calls `task(options)`.
  template <class Task>
  auto run(Task&& task) const {
    return run_with_call([&](const FitOptions& watched, LongCall&) { return task(watched); });
  }
};

Learner make_learner(const Context& context, const Kernel* kernel, const FeatureMap<double>* phi,
                     Index frequencies, Names inputs, Names outputs, const nb::dict& given,
                     nb::object observer, const Team* team) {
  FitOptions options = options_of(given).fit;
  if (team != nullptr) options.team = *team;
  options.frequencies = frequencies;
  options.input_names = std::move(inputs);
  options.output_names = std::move(outputs);
  return {phi != nullptr ? Basis(*phi) : Basis(context, kernel != nullptr ? *kernel : gaussian()),
          kernel == nullptr, std::move(options), std::move(observer)};
}

template <class Data, class Fit>
Model fit_on_basis(const Learner& learner, const Data& data, const FitOptions& options, Fit&& fit) {
  const Basis& basis = learner.basis;
  if (basis.map) return fit(*basis.map, data, options);
  if (basis.kernel && !learner.chooses_kernel)
    return fit(basis.context, *basis.kernel, data, options);
  return fit(basis.context, data, options);
}

Model fit_groups(const Learner& learner, const std::vector<const Group*>& groups) {
  return learner.run([&](const FitOptions& options) {
    return fit_on_basis(learner, views_of(groups), options,
                        [](const auto&... arguments) { return fit(arguments...); });
  });
}

/// `read(first, count)` returns groups. Records are read one at a time.
Model fit_read_groups(const Learner& learner, Index rows, const nb::callable& read,
                      bool has_records) {
  nb::object groups;
  return learner.run_with_call([&](const FitOptions& options, LongCall& call) {
    ObservationStream stream{rows, [&](Index first, Index count) {
                               std::vector<Observations> views;
                               call.in_python([&] {
                                 groups = nb::none();
                                 groups = read(first, count);
                                 views = views_of(nb::cast<std::vector<const Group*>>(groups));
                               });
                               return views;
                             }};
    if (options.memory_bytes > 0)
      stream.memory_bytes = std::min(stream.memory_bytes, options.memory_bytes / 2);
    stream.has_records = has_records;
    stream.most_per_read = has_records ? 1 : 0;
    return fit_on_basis(learner, stream, options,
                        [](const auto&... arguments) { return fit_stream(arguments...); });
  });
}

Model solve_linear(const Learner& learner, const std::vector<const Group*>& groups, Index outputs) {
  return learner.run([&](const FitOptions& options) {
    return solve_equations(learner.basis.context, views_of(groups), outputs, options);
  });
}

Model solve_nonlinear(const Learner& learner, const nb::callable& linearise, Index outputs) {
  nb::object groups;
  return learner.run_with_call([&](const FitOptions& options, LongCall& call) {
    const Linearisation equations = [&](const Model* last) {
      std::vector<Observations> views;
      call.in_python([&] {
        groups = last == nullptr ? linearise(nb::none()) : linearise(Model(*last));
        views = views_of(nb::cast<std::vector<const Group*>>(groups));
      });
      return views;
    };
    return solve_equations(learner.basis.context, equations, outputs, options);
  });
}

/// Binds a task whose arguments lie between its basis and its options.
template <class... Given, class Task>
auto task_of(Task task) {
  return [task](const Learner& learner, const Array& x, Given... given) {
    return learner.run([&](const FitOptions& options) {
      return task(learner.basis, view_of(x), given..., options);
    });
  };
}

void bind_tasks(nb::module_& module) {
  using In = const Array&;
  using Numbers = const std::vector<double>&;
  using Options = const FitOptions&;
  const auto penalised = [](auto fit_task) {
    return task_of<In, double>(
        [fit_task](const Basis& basis, InputView x, In y, double penalty, Options options) {
          return fit_task(basis, x, view_of(y), penalty, options);
        });
  };
  nb::class_<VariableSelection>(module, "Selection")
      .def_ro("model", &VariableSelection::model)
      .def_ro("ranking", &VariableSelection::ranking)
      .def_ro("selected", &VariableSelection::selected)
      .def_prop_ro("importances", [](const VariableSelection& found) {
        return found.path[found.chosen].importances;
      });
  nb::class_<Learner>(module, "Learner")
      .def(nb::new_(&make_learner), nb::arg(), nb::arg().none(), nb::arg().none(), nb::arg(),
           nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg().none())
      .def("start_from",
           [](Learner& learner, const Model& model) { learner.options.start = model; })
      .def("fit", fit_groups)
      .def("fit_stream", fit_read_groups)
      .def("solve", solve_linear)
      .def("solve_nonlinear", solve_nonlinear)
      .def("hinge", task_of<In>([](const Basis& basis, InputView x, In y, Options options) {
             return fit_hinge(basis, x, view_of(y), options);
           }))
      .def("epsilon_insensitive",
           task_of<In, std::optional<double>>([](const Basis& basis, InputView x, In y,
                                                 std::optional<double> epsilon, Options options) {
             return fit_epsilon_insensitive(basis, x, view_of(y), epsilon, options);
           }))
      .def("semi_supervised", penalised(&fit_semi_supervised))
      .def("derivative_lasso", penalised(&fit_derivative_lasso))
      .def("select", task_of<In>([](const Basis& basis, InputView x, In y, Options options) {
             return select_variables(basis, x, view_of(y), options);
           }))
      .def("density", task_of<Numbers, Numbers>([](const Basis& basis, InputView x, Numbers mean,
                                                   Numbers deviation, Options options) {
             return fit_density(basis, x, {mean, deviation}, options);
           }))
      .def("pca", task_of<Index>(&fit_pca));
}

Band band_of(bool with_noise) {
  return with_noise ? Band::kWithNoise : Band::kFunction;
}

MatrixView<double> rows_for(const Model& model, const detail::Side& side, const Array& out) {
  const bool names_outputs = side.functionals != nullptr && side.functionals->has_output_index();
  return output_of<double>(out, side.items(),
                           side.rows_each() * (names_outputs ? 1 : model.outputs()));
}

}  // namespace

void bind_models(nb::module_& module) {
  using In = const Array&;
  const auto path_of = [](const nb::bytes& path) { return std::string(path.c_str(), path.size()); };
  nb::class_<Group>(module, "Group")
      .def(nb::new_(&make_group), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
           nb::arg(), nb::arg().none(), nb::arg().none());
  nb::class_<Model>(module, "Model")
      .def_static("load",
                  [path_of](const Context& context, const nb::bytes& path) {
                    return long_call("loading", [&, name = path_of(path)] {
                      return Model::load(context, name);
                    });
                  })
      .def("save",
           [path_of](const Model& model, const nb::bytes& path) {
             long_call("saving", [&, name = path_of(path)] { model.save(name); });
           })
      .def_static("from_bytes",
                  [](const Context& context, const nb::bytes& bytes) {
                    const std::string_view contents(bytes.c_str(), bytes.size());
                    return long_call("loading",
                                     [&] { return Model::from_bytes(context, contents); });
                  })
      .def("to_bytes",
           [](const Model& model) {
             const std::string contents = long_call("saving", [&] { return model.to_bytes(); });
             return nb::bytes(contents.data(), contents.size());
           })
      .def("compact",
           [](const Model& model) { return long_call("copying", [&] { return model.compact(); }); })
      .def("on",
           [](const Model& model, const Context& context) {
             return long_call("copying", [&] { return model.on(context); });
           })
      .def("dim", &Model::dim)
      .def("outputs", &Model::outputs)
      .def("box", [](const Model& model) { return to_numpy(Matrix<double>::copy_of(model.box())); })
      .def("summary", [](const Model& model) { return to_json(model.summary()); })
      .def("plot", [](const Model& model) { return validation_plot(model.summary()); })
      .def("frequencies",
           [](const Model& model) {
             return to_numpy(long_call(
                 "drawing", [&] { return Matrix<double>::copy_of(model.frequencies()); }));
           })
      .def("predict",
           [](const Model& model, In x, Applied applied, In out) {
             long_call("predict", [&] {
               const detail::Side side = side_of(x, applied);
               side.visit([&](const auto& typed) {
                 model.predict(side.points, typed, rows_for(model, side, out));
               });
             });
           })
      .def("predict_lattice",
           [](const Model& model, const std::vector<Array>& axes, const OperatorSet& operators,
              In out) {
             long_call("predict_lattice", [&] {
               std::vector<InputView> views;
               views.reserve(axes.size());
               for (const Array& axis : axes) views.push_back(view_of(axis));
               const Index width = operators.size() * model.outputs();
               model.predict_lattice(
                   views, operators,
                   output_of<double>(out, static_cast<Index>(out.size()) / width, width));
             });
           })
      .def("standard_deviation",
           [](const Model& model, In x, Applied applied, bool with_noise, In out) {
             long_call("std", [&] {
               const detail::Side side = side_of(x, applied);
               side.visit([&](const auto& typed) {
                 model.standard_deviation(side.points, typed, band_of(with_noise),
                                          rows_for(model, side, out));
               });
             });
           })
      .def("std_gradient",
           [](const Model& model, In x, bool with_noise, In out) {
             long_call("std_gradient", [&] {
               const InputView points = view_of(x);
               model.standard_deviation_gradient(
                   points, band_of(with_noise),
                   output_of<double>(out, points.rows, model.dim() * model.outputs()));
             });
           })
      .def("covariance",
           [](const Model& model, In x, Applied applied, bool with_noise, In out) {
             long_call("covariance", [&] {
               const detail::Side side = side_of(x, applied);
               side.visit([&](const auto& typed) {
                 model.covariance(side.points, typed, band_of(with_noise), output_of<double>(out));
               });
             });
           })
      .def(
          "sensitivity",
          [](const Model& model, In bounds, Index samples, std::uint64_t seed) {
            Sensitivity found = long_call("sensitivity", [&] {
              return sensitivity(model, {view_of(bounds), samples, seed});
            });
            return nb::make_tuple(found.variances, to_numpy(std::move(found.first_order)),
                                  to_numpy(std::move(found.total)),
                                  to_numpy(std::move(found.mean_squared_derivatives)),
                                  to_numpy(std::move(found.directions)),
                                  to_numpy(std::move(found.direction_shares)));
          },
          nb::arg().none(), nb::arg(), nb::arg())
      .def("update",
           [](const Model& model, const std::vector<const Group*>& groups) {
             return long_call("update", [&] { return model.update(views_of(groups)); });
           })
      .def("sample", [](const Model& model, Index count, std::uint64_t seed) {
        return long_call("sample", [&] { return model.sample(count, seed); });
      });
  module.def("sample_prior", [](const Context& context, const Kernel& kernel, Index dim,
                                Index count, Index frequencies, const nb::dict& given) {
    FieldOptions options = options_of(given).field;
    options.frequencies = frequencies;
    return long_call("sample", [&] { return sample_prior(context, kernel, dim, count, options); });
  });
  bind_tasks(module);
}

}  // namespace drff::python
