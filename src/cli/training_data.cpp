#include "cli/training_data.hpp"

#include <set>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "cli/inputs.hpp"
#include "cli/setup.hpp"
#include "cli/values.hpp"

namespace drff::cli {

using detail::cat;
using detail::counted;
using detail::length;

TrainingData::TrainingData(const Arguments& arguments, std::vector<std::string> inputs,
                           std::vector<std::string> targets)
    : input_names(std::move(inputs)), output_names(std::move(targets)), arguments_(arguments) {
  arguments.values.empty() && arguments.gradients.empty() ? open_one_table() : open_arrays();
  if (arguments.noise && !has_noise_column(arguments))
    set_noise(parse_reals("--noise", *arguments.noise));
}

std::vector<Observations> TrainingData::read(Index first, Index count) {
  rows_.clear();
  for (const TableFile& file : files_) rows_.push_back(file.read(first, count));
  std::vector<Observations> groups = groups_;
  for (Index g = 0; g < length(groups); ++g) {
    const auto [file, column, width] = columns_[g];
    groups[g].points = InputView(rows_[0]).slice_cols(0, dim_);
    groups[g].values = InputView(rows_[file]).slice_cols(count == 0 ? 0 : column, width);
  }
  if (noise_)
    groups[0].row_noise =
        InputView(rows_[noise_->file]).slice_cols(count == 0 ? 0 : noise_->first, 1);
  return groups;
}

ObservationStream TrainingData::stream() {
  const Team::Share share = arguments_.team.share(files_[0].rows());
  return {share.count,
          [this, share](Index first, Index count) { return read(share.first + first, count); },
          memory_shares(arguments_).data};
}

Observations TrainingData::values_only(std::string_view task, Report& report) {
  if (groups_[0].operators.order() > 0 || columns_[0].count != 1)
    throw InvalidArgument(cat(task, " needs the values of one target"));
  if (groups_.size() > 1) report.warn(cat(task, " does not use the observed derivatives"));
  return all_rows()[0];
}

void TrainingData::open_one_table() {
  const auto [layout, cells] = open_targets(arguments_, input_names, output_names);
  if (cells.rows() == 0) throw InvalidArgument(arguments_.x + ": it has no rows");
  files_ = {cells};
  dim_ = layout.dim();
  input_names = layout.input_names;
  output_names = layout.targets;
  // One group for each operator gives each its column's name. They still share their points.
  const Index outputs = length(output_names);
  for (Index op = 0; op < length(layout.operators); ++op) {
    groups_.push_back({{}, layout.operators[op], {}});
    if (outputs == 1 && !input_names.empty()) groups_.back().name = layout.value_names[op];
    columns_.push_back({0, dim_ + op * outputs, outputs});
  }
  if (!has_noise_column(arguments_)) return;
  if (groups_[0].operators.order() > 0)
    throw InvalidArgument(
        "--noise names a column with the noise of the values, but there are no values");
  noise_ = {0, cells.cols() - 1, 1};
}

void TrainingData::open_arrays() {
  if (has_noise_column(arguments_))
    throw InvalidArgument(cat("--noise must be numbers, not ",
                              detail::quote(arguments_.noise.value_or("")),
                              "; it can name a column only of one table with --target"));
  files_ = {open_all_points(arguments_, input_names)};
  const Index rows = files_[0].rows();
  files_[0] = in_row_range(files_[0], arguments_);
  dim_ = files_[0].cols();
  input_names = files_[0].names();
  const auto add = [&](const std::vector<std::string>& paths, const OperatorSet& operators) {
    const TableFile file = open_with_gaps(paths, arguments_, rows);
    if (file.rows() != rows) {
      throw InvalidArgument(
          cat(detail::join(paths), " has ", counted(file.rows(), "row"), " but ", arguments_.x,
              arguments_.more_x.empty() ? "" : ", with the files that follow it,", " has ", rows));
    }
    files_.push_back(in_row_range(file, arguments_));
    groups_.push_back({{}, operators, {}});
    columns_.push_back({length(files_) - 1, 0, file.cols()});
  };
  if (!arguments_.values.empty()) {
    add(arguments_.values, value(dim_));
    output_names = files_.back().names();
  }
  if (arguments_.gradients.empty()) return;
  add(arguments_.gradients, gradient(dim_));
  std::vector<std::string> notes;
  files_.back() = order_gradients(files_.back(), input_names, output_names, notes);
  print_notes(arguments_.gradients[0], notes);
  const Index width = columns_.back().count;
  const Index outputs =
      arguments_.values.empty() ? std::max<Index>(width / dim_, 1) : columns_[0].count;
  if (width != dim_ * outputs) {
    throw InvalidArgument(cat(arguments_.gradients[0], " has ", counted(width, "column"),
                              " but must have ", dim_ * outputs, ", for ", counted(dim_, "input"),
                              " and ", counted(outputs, "output")));
  }
}

// As many levels as operators are one for each. Otherwise they are by order: for every order from 0
// to the highest, or for those that are observed.
void TrainingData::set_noise(const std::vector<double>& levels) {
  Index operators = 0;
  std::set<Index> orders;
  for (const Observations& group : groups_) {
    operators += group.operators.size();
    for (const Operator& op : group.operators) orders.insert(op.order());
  }
  const Index count = length(levels);
  if (count != 1 && count != operators && count != length(orders) &&
      count != *orders.rbegin() + 1) {
    throw InvalidArgument(cat("--noise has ", count, " numbers; give one, one for each of the ",
                              counted(length(orders), "order"),
                              " of derivative, or one for each of the ",
                              counted(operators, "observed operator")));
  }
  Index next = 0;
  for (Observations& group : groups_) {
    for (const Operator& op : group.operators) {
      const Index by_order = count == length(orders)
                                 ? std::distance(orders.begin(), orders.find(op.order()))
                                 : op.order();
      group.noise.push_back(levels[count == 1 ? 0 : (count == operators ? next++ : by_order)]);
    }
  }
}

}  // namespace drff::cli
