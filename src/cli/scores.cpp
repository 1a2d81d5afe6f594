#include "cli/scores.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "base/arithmetic.hpp"
#include "base/text.hpp"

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

class RegressionScore final : public Score {
 public:
  RegressionScore(const Model& model, const ObservationLayout& layout)
      : model_(model),
        layout_(layout),
        operators_(layout.operators),
        errors_(layout.value_names.size()),
        means_(errors_.size()) {}

  void add(InputView points, MatrixView<const double> truth) override {
    const Matrix<double> predicted = model_.predict(points, operators_);
    for (Index c = 0; c < truth.cols; ++c) {
      const bool is_value = order_of(c) == 0;
      for (Index i = 0; i < truth.rows; ++i) {
        if (std::isnan(truth(i, c))) continue;
        // Welford's update.
        const double step = truth(i, c) - means_[c];
        if (is_value) means_[c] += step / static_cast<double>(errors_[c].count + 1);
        const double error = std::abs(predicted(i, c) - truth(i, c));
        errors_[c].add({1, error * error, error, error, step * (truth(i, c) - means_[c])});
      }
    }
  }

  [[nodiscard]] Report report() const override {
    std::vector<Report> columns;
    std::array<Errors, 2> by_order;
    for (Index c = 0; c < width(); ++c) {
      if (errors_[c].count == 0) continue;
      columns.emplace_back().add("name", layout_.value_names[c]);
      errors_[c].describe(columns.back());
      if (order_of(c) < 2) by_order[order_of(c)].add(errors_[c]);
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

  [[nodiscard]] Index width() const override { return detail::length(errors_); }

 private:
  [[nodiscard]] int order_of(Index column) const {
    return operators_[column / model_.outputs()].order();
  }

  const Model& model_;
  const ObservationLayout& layout_;
  OperatorSet operators_;
  std::vector<Errors> errors_;
  std::vector<double> means_;  ///< of the truth, for values
};

/// The mean of one number for each row.
class MeanScore : public Score {
 public:
  [[nodiscard]] Report report() const final {
    if (count_ == 0) throw InvalidArgument(detail::cat("there is no ", row_, " to score against"));
    Report report;
    report.add("count", count_);
    report.add(name_, sum_ / static_cast<double>(count_));
    return report;
  }

  [[nodiscard]] Index width() const final { return operators.size(); }

 protected:
  MeanScore(const Model& scored, OperatorSet needed, const char* name, const char* row)
      : model(scored), operators(std::move(needed)), name_(name), row_(row) {}

  void count(double number) {
    sum_ += number;
    ++count_;
  }

  const Model& model;
  const OperatorSet operators;

 private:
  const char* name_;
  const char* row_;
  double sum_ = 0;
  Index count_ = 0;
};

class Accuracy final : public MeanScore {
 public:
  Accuracy(const Model& scored, const ObservationLayout& layout)
      : MeanScore(scored, value(scored.dim()), "accuracy", "label"),
        has_labels_(layout.operators[0].order() == 0) {}

  void add(InputView points, MatrixView<const double> truth) override {
    const Matrix<double> predicted = model.predict(points, operators);
    const std::vector<double>& classes = model.summary().classes;
    for (Index i = 0; i < truth.rows && has_labels_; ++i) {
      const double label = truth(i, 0);
      if (std::isnan(label)) continue;
      if (std::ranges::count(classes, label) == 0) {
        throw InvalidArgument(detail::cat("the label ", label,
                                          " is not one of the model's classes, ",
                                          detail::join(classes, " and ")));
      }
      count(label == classes[predicted(i, 0) > 0 ? 1 : 0] ? 1 : 0);
    }
  }

 private:
  bool has_labels_;
};

class ScoreMatchingLoss final : public MeanScore {
 public:
  explicit ScoreMatchingLoss(const Model& scored)
      : MeanScore(scored, concatenate(gradient(scored.dim()), laplace_operator(scored.dim())),
                  "score_matching_loss", "point") {}

  void add(InputView points, MatrixView<const double> /*truth*/) override {
    const Matrix<double> found = model.predict(points, operators);
    for (Index i = 0; i < found.rows(); ++i) {
      double loss = found(i, points.cols);
      for (Index c = 0; c < points.cols; ++c) loss += found(i, c) * found(i, c) / 2;
      count(loss);
    }
  }
};

}  // namespace

std::unique_ptr<Score> make_score(const Model& model, const ObservationLayout& layout) {
  const std::string& task = model.summary().task;
  if (task == "density") return std::make_unique<ScoreMatchingLoss>(model);
  if (task == "classification") return std::make_unique<Accuracy>(model, layout);
  return std::make_unique<RegressionScore>(model, layout);
}

}  // namespace drff::cli
