#include "cli/scores.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/text.hpp"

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

Report score_classes(const Model& model, const ObservationTable& table) {
  const Matrix<double> predicted = model.predict(table.points(), value(model.dim()));
  const std::vector<double>& classes = model.summary().classes;
  Index count = 0;
  double right = 0;
  for (Index i = 0; i < predicted.rows() && table.operators[0].order() == 0; ++i) {
    const double label = table.values()(i, 0);
    if (std::isnan(label)) continue;
    if (std::ranges::count(classes, label) == 0) {
      throw InvalidArgument(detail::cat("the label ", label, " is not one of the model's classes, ",
                                        detail::join(classes, " and ")));
    }
    ++count;
    right += label == classes[predicted(i, 0) > 0 ? 1 : 0] ? 1 : 0;
  }
  if (count == 0) throw InvalidArgument("there is no label to score against");
  Report report;
  report.add("count", count);
  report.add("accuracy", right / static_cast<double>(count));
  return report;
}

}  // namespace

Report score_density(const Model& model, InputView points) {
  if (points.rows == 0) throw InvalidArgument("there is no point to score against");
  const Index dim = model.dim();
  const Matrix<double> found =
      model.predict(points, concatenate(gradient(dim), laplace_operator(dim)));
  double sum = 0;
  for (Index k = 0; k < found.size(); ++k)
    sum += k % (dim + 1) == dim ? found.data()[k] : std::pow(found.data()[k], 2) / 2;
  Report report;
  report.add("count", points.rows);
  report.add("score_matching_loss", sum / static_cast<double>(points.rows));
  return report;
}

Report score(const Model& model, const ObservationTable& table) {
  if (model.summary().task == "classification") return score_classes(model, table);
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
