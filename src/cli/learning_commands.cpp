// `fit`, `update`, `select`, `density` and `pca`.
#include "base/text.hpp"
#include "cli/commands.hpp"
#include "cli/inputs.hpp"
#include "cli/learning.hpp"
#include "cli/setup.hpp"
#include "cli/training_data.hpp"
#include "cli/values.hpp"

namespace drff::cli {
namespace {

Model fit_by_loss(const Arguments& arguments, TrainingData& data, Learning& learning) {
  const Basis basis = learning.basis(data.dim());
  const FitOptions& options = learning.options;
  const std::string loss = arguments.loss.value_or("squared");
  const int tasks = (loss != "squared" ? 1 : 0) + (arguments.gradient_penalty ? 1 : 0) +
                    (arguments.sparsity ? 1 : 0);
  if (arguments.epsilon && loss != "epsilon")
    throw InvalidArgument("--epsilon needs --loss epsilon");
  if (tasks == 0) {
    if (basis.map) return fit_stream(*basis.map, data.stream(), options);
    if (arguments.leaves_kernel()) return fit_stream(basis.context, data.stream(), options);
    return fit_stream(basis.context, kernel_of(arguments), data.stream(), options);
  }
  if (tasks > 1 || arguments.noise || arguments.amplitude) {
    throw InvalidArgument(
        "a margin loss, --gradient-penalty and --sparsity cannot be combined with each other, "
        "--noise or --amplitude");
  }
  const Observations given =
      data.values_only(loss == "squared" ? "a penalty" : "--loss " + loss, learning.report);
  if (loss == "hinge") return fit_hinge(basis, given.points, given.values, options);
  if (arguments.gradient_penalty) {
    return fit_semi_supervised(basis, given.points, given.values,
                               parse_real("--gradient-penalty", *arguments.gradient_penalty),
                               options);
  }
  if (arguments.sparsity)
    return fit_derivative_lasso(basis, given.points, given.values,
                                parse_real("--sparsity", *arguments.sparsity), options);
  std::optional<double> epsilon;
  if (arguments.epsilon) epsilon = parse_real("--epsilon", *arguments.epsilon);
  return fit_epsilon_insensitive(basis, given.points, given.values, epsilon, options);
}

/// An input that has no name is x0, x1, ..., or its number.
std::vector<double> periods_of(const std::vector<std::string>& given,
                               const std::vector<std::string>& names, Index dim) {
  std::vector<double> periods(given.empty() ? 0 : dim, kNoPeriod);
  for (const std::string& item : given) {
    const std::size_t equals = item.rfind('=');
    const std::string name = item.substr(0, equals);
    Index c = 0;
    while (c < dim && (names.empty() ? name != detail::cat(c) && name != detail::cat('x', c)
                                     : name != names[c]))
      ++c;
    if (equals == std::string::npos || c == dim) {
      throw InvalidArgument(detail::cat("--period takes NAME=P for one of the inputs ",
                                        names.empty() ? "x0, x1, ..." : detail::join(names),
                                        ", not ", detail::quote(item)));
    }
    periods[c] = parse_real("--period", item.substr(equals + 1));
  }
  return periods;
}

void describe_selection(const VariableSelection& selection, const std::vector<std::string>& inputs,
                        Report& report) {
  const auto names_of = [&](const std::vector<Index>& columns) {
    std::vector<std::string> names;
    names.reserve(columns.size());
    for (const Index c : columns) names.push_back(inputs.empty() ? detail::cat(c) : inputs[c]);
    return names;
  };
  report.add("selected", names_of(selection.selected));
  report.add("ranking", names_of(selection.ranking));
  const VariableSelection::Step& chosen = selection.path[selection.chosen];
  std::vector<double> importances;
  importances.reserve(selection.ranking.size());
  for (const Index c : selection.ranking) importances.push_back(chosen.importances[c]);
  report.add("importances", importances);
  report.add("penalty", chosen.penalty);
  Report::Rows path;
  for (const VariableSelection::Step& step : selection.path) {
    path.rows.emplace_back().add("penalty", step.penalty);
    path.rows.back().add("validation_rmse", step.validation_rmse);
  }
  report.add("path", std::move(path));
}

}  // namespace

void run_fit(const Arguments& arguments) {
  const bool selects = arguments.command == Command::kSelect;
  Learning learning(arguments, selects ? "select" : "fit");
  TrainingData data(arguments);
  learning.options.input_names = data.input_names;
  learning.options.output_names = data.output_names;
  learning.options.periods = periods_of(arguments.input_periods, data.input_names, data.dim());
  if (arguments.start) learning.options.start = Model::load(learning.context(), *arguments.start);
  if (!selects) return learning.finish(fit_by_loss(arguments, data, learning));
  const Observations given = data.values_only("select", learning.report);
  const VariableSelection selection = select_variables(
      learning.basis(given.points.cols), given.points, given.values, learning.options);
  describe_selection(selection, data.input_names, learning.report);
  learning.finish(selection.model);
}

void run_update(const Arguments& arguments) {
  Learning learning(arguments, "update");
  const Model model = Model::load(learning.context(), arguments.model);
  TrainingData data(arguments, model.summary().input_names, model.summary().output_names);
  learning.finish(model.update(data.all_rows()));
}

void run_density(const Arguments& arguments) {
  Learning learning(arguments, "density");
  BaseMeasure base;
  if (arguments.base_mean) base.mean = parse_reals("--base-mean", *arguments.base_mean);
  if (arguments.base_deviation)
    base.deviation = parse_reals("--base-std", *arguments.base_deviation);
  const TableFile x = open_points(arguments);
  learning.options.input_names = x.names();
  learning.finish(fit_density(learning.basis(x.cols()), read_all(x), base, learning.options));
}

void run_pca(const Arguments& arguments) {
  Learning learning(arguments, "pca");
  const Index components =
      parse_integer("--components", arguments.components.value_or("2"), 1, limits::kMaxOutputs);
  const TableFile x = open_points(arguments);
  learning.options.input_names = x.names();
  learning.finish(fit_pca(learning.basis(x.cols()), read_all(x), components, learning.options));
}

}  // namespace drff::cli
