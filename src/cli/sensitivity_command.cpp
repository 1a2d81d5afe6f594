// `sensitivity`.
#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "cli/commands.hpp"
#include "cli/setup.hpp"
#include "cli/values.hpp"

#include <iostream>

namespace drff::cli {
namespace {

/// (2, d), from one A:B for all the inputs or one for each.
std::vector<double> parse_bounds(const std::string& text, Index dim) {
  const std::vector<std::string> items = split_list(text);
  std::vector<double> bounds(2 * dim);
  for (Index c = 0; c < dim; ++c) {
    const std::vector<std::string> ends = split_list(items[c % items.size()], ':');
    if (ends.size() != 2 || (items.size() > 1 && detail::length(items) != dim)) {
      throw InvalidArgument(detail::cat("--bounds takes LOW:HIGH, once or for each of ",
                                        detail::counted(dim, "input"), ", not ",
                                        detail::quote(text)));
    }
    for (const Index end : {0, 1}) bounds[end * dim + c] = parse_real("--bounds", ends[end]);
  }
  return bounds;
}

/// Text has only the directions that matter.
Report describe_output(const Sensitivity& found, const FitSummary& summary, Index r,
                       bool is_brief) {
  const Index dim = found.total.rows();
  Report::Rows inputs;
  for (Index c = 0; c < dim; ++c) {
    Report& row = inputs.rows.emplace_back();
    row.add("name", summary.input_names.empty() ? detail::cat('x', c) : summary.input_names[c]);
    row.add("first_order", found.first_order(c, r));
    row.add("total", found.total(c, r));
    row.add("mean_squared_derivative", found.mean_squared_derivatives(c, r));
  }
  Report::Rows directions;
  for (Index j = 0; j < found.direction_shares.rows(); ++j) {
    if (is_brief && j > 0 && (j == 3 || found.direction_shares(j, r) < 0.01)) break;
    const double* vector = &found.directions(j * found.total.cols() + r, 0);
    directions.rows.emplace_back().add("share", found.direction_shares(j, r));
    directions.rows.back().add("direction", std::vector(vector, vector + dim));
  }
  Report report;
  report.add("name",
             summary.output_names.empty() ? detail::cat("output ", r) : summary.output_names[r]);
  report.add("variance", found.variances[r]);
  report.add("inputs", std::move(inputs));
  report.add("directions", std::move(directions));
  return report;
}

}  // namespace

void run_sensitivity(const Arguments& arguments) {
  Report report;
  report.add("command", "sensitivity");
  const Model model = Model::load(make_context(arguments, false, report), arguments.model);
  const std::vector<double> bounds =
      arguments.bounds ? parse_bounds(*arguments.bounds, model.dim()) : std::vector<double>();
  SensitivityOptions options{.seed = parse_seed("--seed", arguments.seed.value_or("0"))};
  if (arguments.bounds) options.bounds = MatrixView<const double>(bounds.data(), 2, model.dim());
  if (arguments.samples)
    options.samples = parse_integer("--samples", *arguments.samples, 2, 1 << 30);
  const Sensitivity found = sensitivity(model, options);
  std::vector<Report> outputs;
  outputs.reserve(model.outputs());
  for (Index r = 0; r < model.outputs(); ++r)
    outputs.push_back(
        describe_output(found, model.summary(), r, !arguments.json && !arguments.verbose));
  report.add("outputs", std::move(outputs));
  report.round_brief_text();
  report.print(std::cout, arguments);
}

}  // namespace drff::cli
