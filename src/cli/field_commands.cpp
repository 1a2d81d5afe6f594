// `sample`, and `predict` on a lattice.
#include <cmath>

#include "base/arithmetic.hpp"
#include "cli/commands.hpp"
#include "cli/outputs.hpp"
#include "cli/progress.hpp"
#include "cli/setup.hpp"
#include "cli/values.hpp"

namespace drff::cli {
namespace {

using detail::cat;
using Axes = std::vector<std::vector<double>>;

/// Each item is A:B:N. An axis leaves out B if it spans a whole period.
Axes parse_lattice(const std::string& text, const std::vector<double>& periods) {
  Axes axes;
  for (const std::string& item : split_list(text)) {
    const std::vector<std::string> fields = split_list(item, ':');
    if (fields.size() != 3)
      throw InvalidArgument(
          cat("--lattice takes FIRST:LAST:COUNT for each input, not ", detail::quote(item)));
    const double first = parse_real("--lattice", fields[0]);
    const double last = parse_real("--lattice", fields[1]);
    const Index count = parse_integer("a count of --lattice", fields[2], 1, Index{1} << 28);
    const bool wraps = !periods.empty() &&
                       std::abs((last - first) / periods[axes.size() % periods.size()] - 1) < 1e-12;
    const auto steps = static_cast<double>(wraps ? count : std::max<Index>(count - 1, 1));
    std::vector<double>& axis = axes.emplace_back(count);
    for (Index k = 0; k < count; ++k)
      axis[k] = std::lerp(first, last, static_cast<double>(k) / steps);
  }
  return axes;
}

void write_on_lattice(const Model& model, const Axes& axes, const Arguments& arguments,
                      const Outputs& outputs, Report& report) {
  if (!arguments.output) throw InvalidArgument("--lattice needs a file for its result (-o)");
  const OperatorSet operators = make_operators(arguments.x_operators, "", model.dim());
  std::vector<InputView> views;
  std::vector<Index> shape;
  for (const std::vector<double>& axis : axes)
    views.emplace_back(MatrixView<const double>(axis.data(), shape.emplace_back(axis.size()), 1));
  shape.push_back(operators.size());
  if (model.outputs() > 1) shape.push_back(model.outputs());
  const DType dtype = choose_dtype(arguments, false);
  Progress bar(arguments);
  const JobOptions options{outputs.result_format(), memory_shares(arguments).data, arguments.resume,
                           arguments.team,
                           [&](const JobProgress& progress) { bar.show(progress); }};
  (dtype == DType::kF32 ? write_lattice<float> : write_lattice<double>)(model, views, operators,
                                                                        *arguments.output, options);
  report.add("shape", shape);
  report.add("dtype", std::string(detail::dtype_name(dtype)));
}

Model draw_field(const Context& context, const Arguments& arguments, Index dim, Index count,
                 FieldOptions options) {
  if (arguments.dim) dim = parse_integer("--dim", *arguments.dim, 1, limits::kMaxDim);
  if (dim == 0) throw InvalidArgument("give the number of inputs (--dim), or a --lattice");
  if (arguments.frequencies)
    options.frequencies =
        parse_integer("--frequencies (-m)", *arguments.frequencies, 1, limits::kMaxFrequencies);
  options.divergence_free = arguments.divergence_free;
  return sample_prior(context, kernel_of(arguments), dim, count, options);
}

}  // namespace

void run_field_command(const Arguments& arguments) {
  const bool draws = arguments.command == Command::kSample;
  Report report;
  const Context context = make_context(arguments, false, report);
  const Outputs outputs(arguments);
  FieldOptions options{.seed = parse_seed("--seed", arguments.seed.value_or("0"))};
  if (arguments.periods) options.periods = parse_periods("--periods", *arguments.periods);
  const Axes axes =
      arguments.lattice ? parse_lattice(*arguments.lattice, options.periods.values) : Axes();
  const Index count = parse_integer(draws ? "--count" : "--samples",
                                    arguments.samples.value_or("1"), 1, limits::kMaxOutputs);
  Model model = arguments.model.empty()
                    ? draw_field(context, arguments, detail::length(axes), count, options)
                    : Model::load(context, arguments.model);
  if (!arguments.model.empty() && (draws || arguments.samples))
    model = model.sample(count, options.seed);

  report.add("command", draws ? "sample" : "predict");
  report.add("output", arguments.output ? Report::Value(*arguments.output) : Report::Value());
  if (arguments.lattice) {
    write_on_lattice(model, axes, arguments, outputs, report);
  } else if (arguments.output) {
    model.save(*arguments.output);
  }
  report.add("kernel", model.summary().kernel);
  report.add("inputs", model.dim());
  report.add("outputs", model.outputs());
  report.add("device", context.device());
  report.add("ranks", Index{arguments.team.size()});
  report.print(outputs.report_stream(), arguments);
  if (!arguments.output && !arguments.json)
    outputs.report_stream() << "\nAdd -o FILE to keep the model, or --lattice for its values.\n";
}

}  // namespace drff::cli
