#include "cli/learning.hpp"

#include <charconv>
#include "cli/setup.hpp"
#include "cli/values.hpp"

namespace drff::cli {
namespace {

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
  options.sampler = detail::named<Sampler>("--sampler", arguments.sampler.value_or("best"));
  options.standardize = !arguments.no_standardize;
  options.team = arguments.team;
  options.posterior = !arguments.no_posterior;
  options.allow_unconverged = arguments.allow_unconverged;
  if (!arguments.compact) options.model_path = arguments.output.value_or("");
  options.keep_outliers = arguments.keep_outliers;
  options.screening = !arguments.no_screening;
  options.log_output = arguments.log_output;
  options.structure = detail::named<Structure>("--structure", arguments.structure.value_or("auto"));
  if (arguments.ridge) options.ridge = parse_real("--ridge", *arguments.ridge);
  if (arguments.amplitude) options.amplitude = parse_real("--amplitude", *arguments.amplitude);
  if (arguments.tolerance) options.tolerance = parse_real("--tolerance", *arguments.tolerance);
  if (arguments.validation)
    options.validation_share = parse_real("--validation", *arguments.validation);
  options.solver = detail::named<Solver>("--solver", arguments.solver.value_or("auto"));
  options.method = detail::named<Method>("--method", arguments.method.value_or("auto"));
  if (options.method == Method::kAuto && (arguments.sampler || arguments.solver))
    options.method = Method::kFeatures;
  options.trend = detail::named<Trend>("--trend", arguments.trend.value_or("auto"));
  if (arguments.memory) options.memory_bytes = parse_size("--memory", *arguments.memory);
  if (arguments.budget) options.budget_seconds = parse_real("--budget", *arguments.budget);
  if (arguments.extent && !arguments.omega)
    options.extent = parse_reals("--extent", *arguments.extent);
  return options;
}

/// A number for one output, a list for several.
Report::Value per_output(const std::vector<double>& numbers) {
  if (numbers.empty()) return {};
  return numbers.size() == 1 ? Report::Value(numbers[0]) : Report::Value(numbers);
}

/// Brief text has three digits of each number in it.
Report::Value kernel_text(const std::string& kernel, bool is_brief) {
  if (kernel.empty()) return {};
  std::string text;
  const char* const end = kernel.data() + kernel.size();
  for (const char* at = kernel.data(); at != end;) {
    double number = 0;
    const bool is_rounded = is_brief && *at >= '0' && *at <= '9';
    const char* next = is_rounded ? std::from_chars(at, end, number).ptr : at + 1;
    text += is_rounded ? detail::rounded(number, 3) : std::string(at, next);
    at = next;
  }
  constexpr std::size_t kMostShown = 400;
  return is_brief && text.size() > kMostShown
             ? text.substr(0, text.find_first_of("+,", 100)) + "... (--verbose has it all)"
             : text;
}

void describe_parts(const FitSummary& summary, bool is_brief, Report& report) {
  std::vector<Report> parts;
  for (const FitSummary::Part& part : summary.parts) {
    Report& row = parts.emplace_back();
    row.add("outputs", part.outputs);
    row.add("method", part.method);
    row.add("trend", part.trend);
    row.add("structure", part.structure);
    row.add("kernel", kernel_text(part.kernel, is_brief));
  }
  if (!parts.empty()) report.add("parts", Report::Rows{std::move(parts)});
}

/// Text has only the first few.
void describe_outliers(const FitSummary& summary, bool is_json, Report& report) {
  constexpr std::size_t kMostShown = 20;
  std::vector<Report> rows;
  for (const FitSummary::Outlier& outlier : summary.outliers) {
    if (!is_json && rows.size() == kMostShown) break;
    Report& row = rows.emplace_back();
    row.add("row", outlier.row);
    row.add("name", summary.series[outlier.series].name);
    if (summary.amplitude.size() > 1) row.add("output", outlier.output);
    row.add("error", outlier.error);
  }
  if (!rows.empty()) report.add("outliers", Report::Rows{std::move(rows)});
}

void describe_findings(const FitSummary& summary, Report& report) {
  std::vector<Report> rows;
  for (const auto& [code, message, output, found_rows, columns] : summary.findings) {
    Report& row = rows.emplace_back();
    row.add("code", code);
    row.add("message", message);
    row.add("output", output ? Report::Value(*output) : Report::Value());
    row.add("rows", found_rows);
    row.add("columns", columns);
  }
  report.add("findings", std::move(rows));
}

void describe(const Model& model, const Arguments& arguments, Report& report) {
  const FitSummary& summary = model.summary();
  const bool is_brief = !arguments.json && !arguments.verbose;
  report.round_brief_text();
  report.mark_as_details({"targets", "choice", "tuning_points", "validation_points", "lengthscales",
                          "amplitude", "calibration", "solver", "iterations", "residual",
                          "posterior", "device", "penalty", "path", "box_low", "box_high"});
  if (summary.method == "exact") report.mark_as_details({"frequencies"});
  for (const std::string& warning : summary.warnings) report.warn(warning);
  if (arguments.json) describe_findings(summary, report);
  report.add("columns", summary.input_names);
  report.add("targets", summary.output_names);
  report.add("points", summary.points);
  const MatrixView<const double> box = model.box();
  for (Index end = 0; end < box.rows; ++end)
    report.add(end == 0 ? "box_low" : "box_high",
               std::vector(&box(end, 0), &box(end, 0) + box.cols));
  report.add("method", summary.method);
  if (!summary.choice.empty()) report.add("choice", summary.choice);
  if (summary.tuning_points > 0) report.add("tuning_points", summary.tuning_points);
  report.add("validation_points", summary.validation_points);
  report.add("frequencies", model.frequencies().rows);
  if (!summary.structure.empty()) report.add("structure", summary.structure);
  if (summary.log_output) report.add("log_output", true);
  report.add("kernel", kernel_text(summary.kernel, is_brief));
  report.add("lengthscales", summary.lengthscales.empty() ? Report::Value() : summary.lengthscales);
  if (!summary.trend.empty()) report.add("trend", summary.trend);
  describe_parts(summary, is_brief, report);
  if (summary.copies > 0) report.add("copies", summary.copies);
  describe_outliers(summary, arguments.json, report);
  const bool misses =
      std::ranges::any_of(summary.series, [](auto& one) { return !one.missed.empty(); });
  std::vector<Report> rows;
  for (const FitSummary::Series& series : summary.series) {
    Report& row = rows.emplace_back();
    row.add("name", series.name);
    row.add("count", series.count);
    row.add("noise", per_output(series.noise));
    if (misses) row.add("missed", per_output(series.missed));
    row.add("validation_rmse", per_output(series.validation_rmse));
    row.add("validation_relative", per_output(series.validation_relative));
  }
  if (!rows.empty()) {
    report.add("amplitude", per_output(summary.amplitude));
    report.add("calibration", per_output(summary.calibration));
    report.add("observed", Report::Rows{std::move(rows)});
  }
  if (summary.ridge > 0) report.add("ridge", summary.ridge);
  if (summary.base_components > 0) report.add("base_components", summary.base_components);
  if (!summary.classes.empty()) report.add("classes", summary.classes);
  if (!summary.variances.empty()) report.add("variances", summary.variances);
  if (summary.validation_losses.size() == 2) {
    report.add("validation_loss", summary.validation_losses[0]);
    report.add("baseline_loss", summary.validation_losses[1]);
  }
  report.add("solver", summary.solver);
  if (summary.iterations > 0 || !summary.series.empty()) {
    report.add("iterations", summary.iterations);
    report.add("residual", summary.residual);
  }
  report.add("posterior", model.has_posterior());
  report.add("device", model.context().device());
}

}  // namespace

Learning::Learning(const Arguments& arguments, const char* command)
    : options(make_fit_options(arguments)),
      arguments_(arguments),
      kernel_(make_kernel(arguments, report)),
      context_(make_context(arguments, false, report)),
      outputs_(arguments),
      progress_(arguments) {
  report.add("command", command);
  report.add("output", arguments.output ? Report::Value(*arguments.output) : Report::Value());
  options.progress = [this](const FitProgress& step) { progress_.show(step); };
}

Basis Learning::basis(Index dim) const {
  if (kernel_) return {context_, *kernel_};
  return make_map<double>(arguments_, context_, kernel_, dim);
}

void Learning::finish(const Model& model) {
  progress_.clear();
  if (arguments_.team.rank() > 0) return;
  outputs_.write_map(model.frequencies(), model.weights(), {});
  if (arguments_.output) (arguments_.compact ? model.compact() : model).save(*arguments_.output);
  if (arguments_.plot && model.summary().left_out.empty()) {
    report.warn("this fit left no observations out to calibrate a band, so there is no plot");
  } else if (arguments_.plot) {
    outputs_.write_plot(validation_plot(model.summary()));
  }
  outputs_.commit();
  describe(model, arguments_, report);
  report.add("ranks", Index{arguments_.team.size()});
  std::ostream& out = outputs_.report_stream();
  report.print(out, arguments_);
  if (!arguments_.output && !arguments_.json) out << "\nAdd -o FILE to keep the model.\n";
}

}  // namespace drff::cli
