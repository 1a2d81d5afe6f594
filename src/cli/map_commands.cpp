#include <iostream>

#include "cli/commands.hpp"
#include "cli/outputs.hpp"
#include "cli/preview.hpp"
#include "cli/report.hpp"
#include "cli/setup.hpp"
#include "core/arithmetic.hpp"
#include "core/text.hpp"

namespace drff::cli {
namespace {

class MapCommand {
 public:
  explicit MapCommand(const Arguments& arguments)
      : arguments_(arguments),
        is_gram_(arguments.command == Command::kGram),
        kernel_(make_kernel(arguments, report_)),
        context_(make_context(arguments)),
        outputs_(arguments),
        x_(read_points(arguments.x, arguments)),
        x_operators_(make_operators(arguments.x_operators, "", dim())),
        y_operators_(arguments.y_operators.given()
                         ? make_operators(arguments.y_operators, "-y", dim())
                         : x_operators_) {
    if (arguments.y && arguments.y != arguments.x) {
      y_ = read_matching_points(*arguments.y, arguments, x_);
    }
    if (is_gram_ && kernel_) {
      const auto warning = kernel_->check_gram_order(x_operators_.order() + y_operators_.order());
      if (warning) report_.warn(*warning);
    }
  }

  void run() {
    const bool stored_f32 = x_.stored_dtype == DType::kF32 && y().stored_dtype == DType::kF32;
    if (arguments_.dtype ? arguments_.dtype == "f32" : stored_f32) {
      run_in<float>();
    } else {
      run_in<double>();
    }
  }

 private:
  [[nodiscard]] Index dim() const { return x_.values.cols(); }
  [[nodiscard]] const Table& y() const { return y_ ? *y_ : x_; }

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
  void run_in() {
    const FeatureMap<T> phi = make_map<T>(arguments_, context_, kernel_, dim());
    const Index rows = x_.values.rows() * x_operators_.size();
    const Index cols = is_gram_ ? y().values.rows() * y_operators_.size() : phi.columns();
    const std::vector<Index> shape = is_gram_
                                         ? std::vector{rows, cols}
                                         : std::vector{x_.values.rows(), x_operators_.size(), cols};

    const InputView x = needed(x_, x_operators_);
    const Matrix<T> result =
        is_gram_ ? phi.gram(x, x_operators_, needed(y(), y_operators_), y_operators_)
                 : phi.features(x, x_operators_);

    outputs_.write_result(result, shape);
    outputs_.write_map(phi.frequencies(),
                       MatrixView<const T>(phi.offsets().data(), detail::length(phi.offsets()), 1));
    outputs_.commit();

    describe(shape, kDTypeOf<T>, phi.frequency_count());
    std::ostream& out = outputs_.uses_standard_output() ? std::cerr : std::cout;
    report_.print(out, arguments_.json);
    if (!outputs_.wants_result() && !arguments_.json) {
      print_preview(out, result, rows, cols, labels(x_operators_));
    }
  }

  void describe(const std::vector<Index>& shape, DType dtype, Index frequencies) {
    const auto optional = [](const Text& text) {
      return text ? Report::Value(*text) : Report::Value();
    };
    report_.add("command", is_gram_ ? "gram" : "features");
    report_.add("output", optional(arguments_.output));
    report_.add("shape", shape);
    report_.add("dtype", std::string(detail::dtype_name(dtype)));
    report_.add("columns", x_.names);
    report_.add("operators", labels(x_operators_));
    if (is_gram_) report_.add("operators_y", labels(y_operators_));
    report_.add("kernel", optional(kernel_ ? Text(kernel_->to_string()) : Text()));
    report_.add("omega", optional(arguments_.omega));
    report_.add("map", arguments_.map.value_or("pair"));
    report_.add("frequencies", frequencies);
    report_.add("seed", seed_of(arguments_));
    report_.add("device", context_.device());
    report_.add("hardware", context_.description());
  }

  const Arguments& arguments_;
  bool is_gram_;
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
