// `features`, `gram` and `error`: the commands that take points.
#include <iostream>

#include "cli/commands.hpp"
#include "cli/outputs.hpp"
#include "cli/preview.hpp"
#include "cli/report.hpp"
#include "cli/setup.hpp"
#include "cli/values.hpp"
#include "core/arithmetic.hpp"
#include "core/text.hpp"

namespace drff::cli {
namespace {

Report::Value text_or_null(const Text& text) {
  return text ? Report::Value(*text) : Report::Value();
}

class MapCommand {
 public:
  explicit MapCommand(const Arguments& arguments)
      : arguments_(arguments),
        has_two_sides_(arguments.command != Command::kFeatures),
        kernel_(make_kernel(arguments, report_)),
        context_(make_context(arguments,
                              arguments.exact && !has_exact_gram_on_gpu(kernel_of(arguments)))),
        outputs_(arguments),
        x_(read_points(arguments.x, arguments)),
        x_operators_(make_operators(arguments.x_operators, "", dim())),
        y_operators_(arguments.y_operators.given()
                         ? make_operators(arguments.y_operators, "-y", dim())
                         : x_operators_) {
    if (arguments.y && arguments.y != arguments.x) {
      y_ = read_matching_points(*arguments.y, arguments, x_);
    }
  }

  void run() {
    const bool stored_f32 = x_.stored_dtype == DType::kF32 && y().stored_dtype == DType::kF32;
    const bool single = arguments_.dtype ? arguments_.dtype == "f32" : stored_f32;
    if (arguments_.command == Command::kError)
      return single ? run_error<float>() : run_error<double>();
    if (arguments_.exact) return single ? run_exact<float>() : run_exact<double>();
    return single ? run_map<float>() : run_map<double>();
  }

 private:
  [[nodiscard]] Index dim() const { return x_.values.cols(); }
  [[nodiscard]] const Table& y() const { return y_ ? *y_ : x_; }
  [[nodiscard]] Index rows() const { return x_.values.rows() * x_operators_.size(); }
  [[nodiscard]] Index gram_cols() const { return y().values.rows() * y_operators_.size(); }

  /// All the points, or as many as a preview shows.
  [[nodiscard]] InputView needed(const Table& table, const OperatorSet& operators) const {
    const InputView points = table.values;
    if (outputs_.wants_result()) return points;
    return points.slice_rows(
        0, std::min(points.rows, detail::ceil_div(kPreviewRows, operators.size())));
  }

  [[nodiscard]] std::vector<std::string> labels(const OperatorSet& operators) const {
    std::vector<std::string> texts;
    for (const Operator& op : operators) texts.push_back(op.to_string(x_.names));
    return texts;
  }

  template <Real T>
  void run_map() {
    if (has_two_sides_ && kernel_) {
      if (const auto warning = kernel_->check_gram(x_operators_, y_operators_))
        report_.warn(*warning);
    }
    const FeatureMap<T> phi = make_map<T>(arguments_, context_, kernel_, dim());
    const InputView x = needed(x_, x_operators_);
    const Matrix<T> result =
        has_two_sides_ ? phi.gram(x, x_operators_, needed(y(), y_operators_), y_operators_)
                       : phi.features(x, x_operators_);
    write_result(result, has_two_sides_
                             ? std::vector{rows(), gram_cols()}
                             : std::vector{x_.values.rows(), x_operators_.size(), phi.columns()});
    finish_with(phi);
    print(result, has_two_sides_ ? gram_cols() : phi.columns());
  }

  template <Real T>
  void run_exact() {
    const Matrix<T> result =
        exact_gram<T>(context_, kernel_of(arguments_), needed(x_, x_operators_), x_operators_,
                      needed(y(), y_operators_), y_operators_);
    write_result(result, {rows(), gram_cols()});
    report_.add("exact", true);
    finish();
    print(result, gram_cols());
  }

  template <Real T>
  void run_error() {
    ErrorQuery query;
    if (arguments_.delta) query.delta = parse_real("--delta", *arguments_.delta);
    if (arguments_.error) query.target = parse_real("--error", *arguments_.error);
    if (arguments_.rows)
      query.most_rows = parse_integer("--rows", *arguments_.rows, 1, Index{1} << 20);
    const FeatureMap<T> phi = make_map<T>(arguments_, context_, kernel_, dim());
    const ErrorEstimate estimate =
        estimate_error(phi, x_.values, x_operators_, y().values, y_operators_, query);
    for (const std::string& warning : estimate.warnings) report_.warn(warning);

    report_.add("command", "error");
    report_.add("max_error", estimate.max_error);
    report_.add("delta", query.delta);
    report_.add("measured_frequencies", phi.frequency_count());
    report_.add("target_error", query.target ? Report::Value(*query.target) : Report::Value());
    report_.add("frequencies", estimate.frequencies ? Report::whole(*estimate.frequencies)
                                                    : phi.frequency_count());
    report_.add("method", estimate.method);
    report_.add("points", x_.values.rows());
    report_.add("points_used", estimate.x_points_used);
    if (y_) report_.add("points_used_y", estimate.y_points_used);
    report_.add("subsampled", estimate.subsampled);
    finish_with(phi);
    report_.print(report_stream(), arguments_.json);
  }

  void write_result(InputView result, const std::vector<Index>& shape) {
    outputs_.write_result(result, shape);
    report_.add("command", has_two_sides_ ? "gram" : "features");
    report_.add("output", text_or_null(arguments_.output));
    report_.add("shape", shape);
    report_.add("dtype", std::string(detail::dtype_name(result.dtype)));
  }

  template <Real T>
  void finish_with(const FeatureMap<T>& phi) {
    outputs_.write_map(phi.frequencies(), phi.weights(),
                       MatrixView<const T>(phi.offsets().data(), detail::length(phi.offsets()), 1));
    report_.add("map", arguments_.map.value_or("pair"));
    if (arguments_.command != Command::kError) report_.add("frequencies", phi.frequency_count());
    report_.add("omega", text_or_null(arguments_.omega));
    report_.add("sampler", text_or_null(kernel_ ? Text(sampler_name(phi.sampler())) : Text()));
    report_.add("weighted", !phi.weights().empty());
    report_.add("seed", phi.options().seed);
    finish();
  }

  void finish() {
    outputs_.commit();
    report_.add("kernel", text_or_null(kernel_ ? Text(kernel_->to_string()) : Text()));
    report_.add("columns", x_.names);
    report_.add("operators", labels(x_operators_));
    if (has_two_sides_) report_.add("operators_y", labels(y_operators_));
    report_.add("device", context_.device());
    report_.add("hardware", context_.description());
  }

  [[nodiscard]] std::ostream& report_stream() const {
    return outputs_.uses_standard_output() ? std::cerr : std::cout;
  }

  void print(InputView result, Index cols) const {
    report_.print(report_stream(), arguments_.json);
    if (outputs_.wants_result() || arguments_.json) return;
    print_preview(report_stream(), result, rows(), cols, labels(x_operators_));
  }

  const Arguments& arguments_;
  bool has_two_sides_;
  Report report_;
  std::optional<Kernel> kernel_;
  Context context_;
  Outputs outputs_;
  Table x_;
  std::optional<Table> y_;
  OperatorSet x_operators_;
  OperatorSet y_operators_;
};

}  // namespace

void run_map_command(const Arguments& arguments) {
  MapCommand(arguments).run();
}

}  // namespace drff::cli
