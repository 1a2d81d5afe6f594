#include <iostream>

#include "cli/commands.hpp"
#include "cli/outputs.hpp"
#include "cli/progress.hpp"
#include "cli/setup.hpp"
#include "cli/values.hpp"
#include "core/arithmetic.hpp"
#include "core/text.hpp"

namespace drff::cli {
namespace {

using detail::cat;
using detail::counted;
using detail::length;

/// The files' contents, and groups that point into them.
class TrainingData {
 public:
  explicit TrainingData(const Arguments& arguments) {
    arguments.values || arguments.gradients ? read_arrays(arguments) : read_one_table(arguments);
    if (arguments.noise) set_noise(parse_reals("--noise", *arguments.noise));
  }

  std::vector<Observations> groups;
  std::vector<std::string> input_names;
  std::vector<std::string> output_names;

 private:
  void read_one_table(const Arguments& arguments) {
    table_ = read_targets(arguments, {});
    if (table_.cells.rows() == 0) throw InvalidArgument(arguments.x + ": it has no rows");
    input_names = table_.input_names;
    output_names = table_.targets;
    // One group for each operator gives each its column's name. They still share their points.
    const Index outputs = length(output_names);
    for (Index op = 0; op < length(table_.operators); ++op) {
      groups.push_back(
          {.points = table_.points(),
           .operators = table_.operators[op],
           .values = InputView(table_.values()).slice_cols(op * outputs, outputs),
           .name = outputs == 1 && !input_names.empty() ? table_.value_names[op] : ""});
    }
  }

  void read_arrays(const Arguments& arguments) {
    x_ = read_points(arguments.x, arguments);
    input_names = x_.names;
    const Index dim = x_.values.cols();
    const auto read = [&](const std::string& path) {
      Table table = read_with_gaps(path, arguments);
      if (table.values.rows() == x_.values.rows()) return table;
      throw InvalidArgument(cat(path, " has ", counted(table.values.rows(), "row"), " but ",
                                arguments.x, " has ", x_.values.rows()));
    };
    if (arguments.values) {
      values_ = read(*arguments.values);
      output_names = values_.names;
      groups.push_back({x_.values, value(dim), values_.values});
    }
    if (!arguments.gradients) return;
    gradients_ = read(*arguments.gradients);
    const Index outputs = arguments.values ? values_.values.cols()
                                           : std::max<Index>(gradients_.values.cols() / dim, 1);
    if (gradients_.values.cols() != dim * outputs) {
      throw InvalidArgument(cat(*arguments.gradients, " has ",
                                counted(gradients_.values.cols(), "column"), " but must have ",
                                dim * outputs, ", for ", counted(dim, "input"), " and ",
                                counted(outputs, "output")));
    }
    groups.push_back({x_.values, gradient(dim), gradients_.values});
  }

  void set_noise(const std::vector<double>& levels) {
    std::size_t next = 0;
    for (Observations& group : groups) {
      for (Index op = 0; op < group.operators.size(); ++op)
        group.noise.push_back(levels[next++ % levels.size()]);
    }
    if (levels.size() == 1 || levels.size() == next) return;
    throw InvalidArgument(cat("--noise has ", levels.size(),
                              " numbers; give one, or one for each of the ", next,
                              " observed operators"));
  }

  ObservationTable table_;
  Table x_;
  Table values_;
  Table gradients_;
};

FitOptions make_fit_options(const Arguments& arguments) {
  FitOptions options;
  const auto set_count = [](const char* name, const Text& text, Index least, Index& count) {
    if (text) count = parse_integer(name, *text, least, limits::kMaxFrequencies);
  };
  set_count("--frequencies (-m)", arguments.frequencies, 1, options.frequencies);
  set_count("--tuning-points", arguments.tuning_points, 8, options.tuning_points);
  set_count("--tuning-frequencies", arguments.tuning_frequencies, 1, options.tuning_frequencies);
  set_count("--max-iterations", arguments.max_iterations, 1, options.max_iterations);
  set_count("--preconditioner", arguments.preconditioner, 1, options.preconditioner_frequencies);
  set_count("--posterior-draws", arguments.posterior_draws, 0, options.posterior_draws);
  options.seed = parse_seed("--seed", arguments.seed.value_or("0"));
  options.sampler = sampler_named(arguments.sampler.value_or("best"));
  options.standardize = !arguments.no_standardize;
  options.posterior = !arguments.no_posterior;
  options.allow_unconverged = arguments.allow_unconverged;
  if (arguments.ridge) options.ridge = parse_real("--ridge", *arguments.ridge);
  if (arguments.amplitude) options.amplitude = parse_real("--amplitude", *arguments.amplitude);
  if (arguments.tolerance) options.tolerance = parse_real("--tolerance", *arguments.tolerance);
  if (arguments.validation)
    options.validation_share = parse_real("--validation", *arguments.validation);
  if (arguments.solver == "direct") options.solver = Solver::kDirect;
  if (arguments.solver == "cg") options.solver = Solver::kCg;
  return options;
}

/// A number for one output, a list for several.
Report::Value per_output(const std::vector<double>& numbers) {
  if (numbers.empty()) return {};
  return numbers.size() == 1 ? Report::Value(numbers[0]) : Report::Value(numbers);
}

void describe(const Model& model, Report& report) {
  const FitSummary& summary = model.summary();
  for (const std::string& warning : summary.warnings) report.warn(warning);
  report.add("columns", summary.input_names);
  report.add("targets", summary.output_names);
  report.add("points", summary.points);
  report.add("tuning_points", summary.tuning_points);
  report.add("validation_points", summary.validation_points);
  report.add("frequencies", model.frequencies().rows);
  report.add("kernel", summary.kernel.empty() ? Report::Value() : summary.kernel);
  report.add("lengthscales", summary.lengthscales.empty() ? Report::Value() : summary.lengthscales);
  report.add("amplitude", per_output(summary.amplitude));
  std::vector<Report> rows;
  for (const FitSummary::Series& series : summary.series) {
    Report& row = rows.emplace_back();
    row.add("name", series.name);
    row.add("count", series.count);
    row.add("noise", per_output(series.noise));
    row.add("validation_rmse", per_output(series.validation_rmse));
    row.add("validation_relative", per_output(series.validation_relative));
  }
  report.add("observed", Report::Rows{std::move(rows)});
  report.add("solver", summary.solver);
  report.add("iterations", summary.iterations);
  report.add("residual", summary.residual);
  report.add("posterior", model.has_posterior());
  report.add("device", model.context().device());
}

}  // namespace

void run_fit(const Arguments& arguments) {
  Report report;
  FitOptions options = make_fit_options(arguments);
  const std::optional<Kernel> kernel = make_kernel(arguments, report);
  const Context context = make_context(arguments, false);
  Outputs outputs(arguments);
  const TrainingData data(arguments);
  options.input_names = data.input_names;
  options.output_names = data.output_names;

  const Model model = [&] {
    Progress progress;
    if (!arguments.quiet) options.progress = [&](const FitProgress& step) { progress.show(step); };
    if (kernel) return fit(context, *kernel, data.groups, options);
    return fit(make_map<double>(arguments, context, kernel, data.groups[0].points.cols),
               data.groups, options);
  }();
  outputs.write_map(model.frequencies(), model.weights(), {});
  if (arguments.output) model.save(*arguments.output);
  outputs.commit();

  report.add("command", "fit");
  report.add("output", arguments.output ? Report::Value(*arguments.output) : Report::Value());
  describe(model, report);
  std::ostream& out = outputs.uses_standard_output() ? std::cerr : std::cout;
  report.print(out, arguments.json);
  if (!arguments.output && !arguments.json) out << "\nAdd -o FILE to keep the model.\n";
}

}  // namespace drff::cli
