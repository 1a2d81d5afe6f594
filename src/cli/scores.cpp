#include "cli/scores.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace drff::cli {
namespace {

struct Errors {
  Index count = 0;
  double squares = 0;
  double absolute = 0;
  double largest = 0;
  double truth_squares = 0;  ///< about the mean for values, and about 0 for derivatives

  void add(const Errors& more) {
    count += more.count;
    squares += more.squares;
    absolute += more.absolute;
    largest = std::max(largest, more.largest);
    truth_squares += more.truth_squares;
  }

  void describe(Report& report) const {
    report.add("count", count);
    report.add("rmse", std::sqrt(squares / static_cast<double>(count)));
    report.add("mae", absolute / static_cast<double>(count));
    report.add("max_error", largest);
    report.add("relative", truth_squares > 0 ? Report::Value(std::sqrt(squares / truth_squares))
                                             : Report::Value());
  }
};

Errors compare(MatrixView<const double> predicted, MatrixView<const double> truth, Index column,
               bool centre) {
  double sum = 0;
  double count = 0;
  for (Index i = 0; centre && i < truth.rows; ++i) {
    if (std::isnan(truth(i, column))) continue;
    sum += truth(i, column);
    ++count;
  }
  const double mean = count > 0 ? sum / count : 0;
  Errors errors;
  for (Index i = 0; i < truth.rows; ++i) {
    if (std::isnan(truth(i, column))) continue;
    const double error = std::abs(predicted(i, column) - truth(i, column));
    errors.add({1, error * error, error, error, std::pow(truth(i, column) - mean, 2)});
  }
  return errors;
}

}  // namespace

Report score(const Model& model, const ObservationTable& table) {
  const Matrix<double> predicted = model.predict(table.points(), table.operators);
  std::vector<Report> columns;
  std::array<Errors, 2> by_order;
  for (Index c = 0; c < predicted.cols(); ++c) {
    const int order = table.operators[c / model.outputs()].order();
    const Errors errors = compare(predicted.view(), table.values(), c, order == 0);
    if (errors.count == 0) continue;
    columns.emplace_back().add("name", table.value_names[c]);
    errors.describe(columns.back());
    if (order < 2) by_order[order].add(errors);
  }
  if (columns.empty()) throw InvalidArgument("there is no observed value to score against");
  Report report;
  report.add("columns", Report::Rows{std::move(columns)});
  for (const int order : {0, 1}) {
    if (by_order[order].count == 0) continue;
    Report whole;
    by_order[order].describe(whole);
    report.add(order == 0 ? "values" : "gradients", std::move(whole).nested());
  }
  return report;
}

}  // namespace drff::cli
