#include "cli/training_data.hpp"

#include "cli/setup.hpp"
#include "cli/values.hpp"
#include "core/arithmetic.hpp"
#include "core/text.hpp"

namespace drff::cli {

using detail::cat;
using detail::counted;
using detail::length;

TrainingData::TrainingData(const Arguments& arguments) {
  arguments.values || arguments.gradients ? read_arrays(arguments) : read_one_table(arguments);
  if (arguments.noise) set_noise(parse_reals("--noise", *arguments.noise));
}

const Observations& TrainingData::values_only(std::string_view task, Report& report) const {
  if (groups[0].operators.order() > 0 || groups[0].values.cols != 1)
    throw InvalidArgument(cat(task, " needs the values of one target"));
  if (groups.size() > 1) report.warn(cat(task, " does not use the observed derivatives"));
  return groups[0];
}

void TrainingData::read_one_table(const Arguments& arguments) {
  table_ = read_targets(arguments, {});
  if (table_.cells.rows() == 0) throw InvalidArgument(arguments.x + ": it has no rows");
  input_names = table_.input_names;
  output_names = table_.targets;
  // One group for each operator gives each its column's name. They still share their points.
  const Index outputs = length(output_names);
  for (Index op = 0; op < length(table_.operators); ++op) {
    groups.push_back({.points = table_.points(),
                      .operators = table_.operators[op],
                      .values = InputView(table_.values()).slice_cols(op * outputs, outputs),
                      .name = outputs == 1 && !input_names.empty() ? table_.value_names[op] : ""});
  }
}

void TrainingData::read_arrays(const Arguments& arguments) {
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
  const Index outputs =
      arguments.values ? values_.values.cols() : std::max<Index>(gradients_.values.cols() / dim, 1);
  if (gradients_.values.cols() != dim * outputs) {
    throw InvalidArgument(cat(*arguments.gradients, " has ",
                              counted(gradients_.values.cols(), "column"), " but must have ",
                              dim * outputs, ", for ", counted(dim, "input"), " and ",
                              counted(outputs, "output")));
  }
  groups.push_back({x_.values, gradient(dim), gradients_.values});
}

void TrainingData::set_noise(const std::vector<double>& levels) {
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

}  // namespace drff::cli
