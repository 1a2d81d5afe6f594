#include <iostream>
#include <limits>

#include "cli/commands.hpp"
#include "cli/outputs.hpp"
#include "cli/preview.hpp"
#include "cli/scores.hpp"
#include "cli/setup.hpp"
#include "cli/values.hpp"
#include "core/arithmetic.hpp"
#include "core/host_arrays.hpp"
#include "core/text.hpp"

namespace drff::cli {
namespace {

using detail::cat;
using detail::counted;

class PredictCommand {
 public:
  explicit PredictCommand(const Arguments& arguments)
      : arguments_(arguments),
        model_(Model::load(make_context(arguments, false), arguments.model)),
        operators_(make_operators(arguments.x_operators, "", model_.dim())),
        outputs_(arguments) {
    const FitSummary& summary = model_.summary();
    if (arguments.score && summary.task == "pca")
      throw InvalidArgument("principal components have no target to score against");
    if (reads_targets()) {
      observed_ = read_targets(arguments, summary.input_names, summary.output_names);
      if (detail::length(observed_.targets) != model_.outputs()) {
        throw InvalidArgument(cat("the model has ", counted(model_.outputs(), "output"),
                                  "; name as many targets (--target)"));
      }
    } else {
      table_ = read_points(arguments.x, arguments, summary.input_names);
    }
    if (points().cols == model_.dim()) return;
    throw InvalidArgument(cat(
        arguments.x, " has ", counted(points().cols, "input column"), " but the model has ",
        model_.dim(), summary.input_names.empty() ? "" : ": " + detail::join(summary.input_names)));
  }

  void run() {
    const Index samples =
        arguments_.samples ? parse_integer("--samples", *arguments_.samples, 1, limits::kMaxOutputs)
                           : 0;
    const Model shown =
        samples > 0 ? model_.sample(samples, parse_seed("--seed", arguments_.seed.value_or("0")))
                    : model_;
    std::vector<Index> shape{points().rows, operators_.size()};
    if (model_.outputs() > 1 || model_.summary().task == "pca") shape.push_back(model_.outputs());
    if (arguments_.deviations) {
      write(model_.standard_deviation(points(), operators_),
            [&](InputView values) { outputs_.write_deviations(values, shape); });
    }
    if (samples > 0) shape.push_back(samples);
    const Matrix<double> result = shown.predict(
        outputs_.wants_result() ? points()
                                : points().slice_rows(0, std::min(points().rows, kPreviewRows)),
        operators_);
    write(result, [&](InputView values) { outputs_.write_result(values, shape); });

    std::vector<std::string> labels;
    for (const Operator& op : operators_)
      labels.push_back(op.to_string(model_.summary().input_names));
    Report report;
    report.add("command", "predict");
    report.add("output", arguments_.output ? Report::Value(*arguments_.output) : Report::Value());
    report.add("shape", shape);
    report.add("dtype", is_single() ? "f32" : "f64");
    report.add("columns", model_.summary().input_names);
    report.add("targets", model_.summary().output_names);
    report.add("operators", labels);
    report.add("device", model_.context().device());
    if (arguments_.score)
      report.add(
          "score",
          (reads_targets() ? score(model_, observed_) : score_density(model_, points())).nested());
    outputs_.commit();
    std::ostream& out = outputs_.uses_standard_output() ? std::cerr : std::cout;
    report.print(out, arguments_.json);
    if (outputs_.wants_result() || arguments_.json || arguments_.score) return;
    print_preview(
        out,
        MatrixView<const double>(result.data(), result.rows() * operators_.size(), shown.outputs()),
        points().rows * operators_.size(), shown.outputs(), labels);
  }

 private:
  [[nodiscard]] bool reads_targets() const {
    return arguments_.score && model_.summary().task != "density";
  }

  [[nodiscard]] InputView points() const {
    return reads_targets() ? observed_.points() : table_.values.view();
  }

  [[nodiscard]] bool is_single() const {
    if (arguments_.dtype) return arguments_.dtype == "f32";
    return (reads_targets() ? observed_.stored_dtype : table_.stored_dtype) == DType::kF32;
  }

  template <class Write>
  void write(const Matrix<double>& values, Write&& to_file) const {
    if (!is_single()) return to_file(values);
    if (const auto bad = detail::find_beyond_on_host(values, std::numeric_limits<float>::max())) {
      throw InvalidArgument(cat("a result, ", bad->value, ", does not fit f32; use --dtype f64"));
    }
    to_file(Matrix<float>::copy_of(values));
  }

  const Arguments& arguments_;
  Model model_;
  OperatorSet operators_;
  Outputs outputs_;
  Table table_;
  ObservationTable observed_;
};

}  // namespace

void run_predict(const Arguments& arguments) {
  PredictCommand(arguments).run();
}

}  // namespace drff::cli
