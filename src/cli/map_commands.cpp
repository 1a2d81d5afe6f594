// `features`, `gram` and `error`: the commands that take points.
#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "cli/commands.hpp"
#include "cli/inputs.hpp"
#include "cli/outputs.hpp"
#include "cli/preview.hpp"
#include "cli/progress.hpp"
#include "cli/report.hpp"
#include "cli/setup.hpp"
#include "cli/values.hpp"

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
        context_(make_context(
            arguments, arguments.exact && !has_exact_gram_on_gpu(kernel_of(arguments)), report_)),
        outputs_(arguments),
        x_(open_points(arguments)),
        x_operators_(make_operators(arguments.x_operators, "", dim())),
        y_operators_(arguments.y_operators.given()
                         ? make_operators(arguments.y_operators, "-y", dim())
                         : x_operators_) {
    if (arguments.y &&
        (arguments.y != arguments.x || arguments.row_range || !arguments.more_x.empty())) {
      y_ = open_matching_points(*arguments.y, arguments, x_);
    }
  }

  void run() {
    const bool stored_f32 = x_.stored_dtype() == DType::kF32 && y().stored_dtype() == DType::kF32;
    const bool single = choose_dtype(arguments_, stored_f32) == DType::kF32;
    if (arguments_.command == Command::kError)
      return single ? run_error<float>() : run_error<double>();
    if (arguments_.exact) return single ? run_exact<float>() : run_exact<double>();
    return single ? run_map<float>() : run_map<double>();
  }

 private:
  [[nodiscard]] Index dim() const { return x_.cols(); }
  [[nodiscard]] const TableFile& y() const { return y_ ? *y_ : x_; }
  [[nodiscard]] Index rows() const { return x_.rows() * x_operators_.size(); }
  [[nodiscard]] Index gram_cols() const { return y().rows() * y_operators_.size(); }

  [[nodiscard]] GramAxis row_axis() const { return {x_, x_operators_}; }
  [[nodiscard]] std::optional<GramAxis> column_axis() const {
    if (!y_ && y_operators_ == x_operators_) return std::nullopt;
    return GramAxis{y(), y_operators_};
  }

  /// As many points as a preview shows, of a file that has been checked.
  static Matrix<double> previewed(const TableFile& file, const OperatorSet& operators) {
    file.check();
    return file.read(0, std::min(file.rows(), detail::ceil_div(kPreviewRows, operators.size())));
  }

  [[nodiscard]] std::vector<std::string> labels(const OperatorSet& operators) const {
    std::vector<std::string> texts;
    for (const Operator& op : operators) texts.push_back(op.to_string(x_.names()));
    return texts;
  }

  void warn(const std::vector<std::string>& warnings) {
    for (const std::string& warning : warnings) report_.warn(warning);
  }

  /// As many as a preview shows.
  static OperatorSet previewed(const OperatorSet& operators) {
    return std::vector(operators.begin(),
                       operators.begin() + std::min(operators.size(), kPreviewRows));
  }

  /// Of a Gram matrix of one set of points, from runs of rows all over the file.
  void check_scale(const Kernel& kernel) {
    constexpr Index kRuns = 64;
    if (!has_two_sides_ || y_ || arguments_.team.rank() > 0) return;
    const Index count = std::min<Index>(x_.rows(), std::clamp<Index>((1 << 17) / dim(), 256, 4096));
    Matrix<double> sample(count, dim());
    for (Index run = 0; run < kRuns; ++run) {
      const Index first = count * run / kRuns;
      x_.read(first + (x_.rows() - count) * run / kRuns,
              sample.view().slice_rows(first, count * (run + 1) / kRuns - first));
    }
    if (const auto warning = check_lengthscale(kernel, sample, x_.rows())) report_.warn(*warning);
  }

  template <Real T>
  void run_map() {
    const FeatureMap<T> phi = make_map<T>(arguments_, context_, kernel_, dim(),
                                          y_ ? std::vector{x_, *y_} : std::vector{x_});
    describe(phi);
    warn(has_two_sides_ ? check_gram(phi, x_operators_, y_operators_)
                        : check_features(phi, x_operators_));
    if (kernel_) check_scale(*kernel_);
    if (!has_two_sides_) {
      return deliver<T>(
          {x_.rows(), x_operators_.size(), phi.columns()},
          [&](auto&&... where) { return write_features(phi, x_, x_operators_, where...); },
          [&] { return phi.features(previewed(x_, x_operators_), previewed(x_operators_)); });
    }
    deliver<T>(
        {rows(), gram_cols()},
        [&](auto&&... where) { return write_gram(phi, row_axis(), column_axis(), where...); },
        [&] {
          return phi.gram(previewed(x_, x_operators_), previewed(x_operators_),
                          previewed(y(), y_operators_), previewed(y_operators_));
        });
  }

  template <Real T>
  void run_exact() {
    const Kernel kernel = kernel_of(arguments_);
    of_map_.add("exact", true);
    warn(check_exact_gram(kernel, x_operators_, y_operators_, kDTypeOf<T>));
    check_scale(kernel);
    deliver<T>(
        {rows(), gram_cols()},
        [&](auto&&... where) {
          return write_exact_gram<T>(context_, kernel, row_axis(), column_axis(), where...);
        },
        [&] {
          return exact_gram<T>(context_, kernel, previewed(x_, x_operators_),
                               previewed(x_operators_), previewed(y(), y_operators_),
                               previewed(y_operators_));
        });
  }

  /// Writes the result with `write(path, options)`, or shows what `preview()` returns.
  template <Real T, class Write, class Preview>
  void deliver(const std::vector<Index>& shape, Write&& write, Preview&& preview) {
    report_.add("command", has_two_sides_ ? "gram" : "features");
    report_.add("output", text_or_null(arguments_.output));
    report_.add("shape", shape);
    report_.add("dtype", std::string(detail::dtype_name(kDTypeOf<T>)));
    Matrix<T> corner;
    if (arguments_.output) {
      Progress bar(arguments_);
      const JobProgress last = write(
          *arguments_.output,
          JobOptions{outputs_.result_format(), memory_shares(arguments_).data, arguments_.resume,
                     arguments_.team, [&](const JobProgress& progress) { bar.show(progress); }});
      if (arguments_.resume) report_.add("resumed_share", last.reused / std::max(last.total, 1.0));
    } else {
      corner = preview();
    }
    finish();
    if (arguments_.output || arguments_.json) return;
    print_preview(outputs_.report_stream(), corner, rows(), shape.back(), labels(x_operators_));
  }

  template <Real T>
  void run_error() {
    ErrorQuery query;
    if (arguments_.delta) query.delta = parse_real("--delta", *arguments_.delta);
    if (arguments_.error) query.target = parse_real("--error", *arguments_.error);
    if (arguments_.rows)
      query.most_rows = parse_integer("--rows", *arguments_.rows, 1, Index{1} << 20);
    const FeatureMap<T> phi = make_map<T>(arguments_, context_, kernel_, dim(),
                                          y_ ? std::vector{x_, *y_} : std::vector{x_});
    const Matrix<double> x = read_all(x_);
    const Matrix<double> other = y_ ? read_all(*y_) : Matrix<double>();
    const ErrorEstimate estimate =
        estimate_error(phi, x, x_operators_, y_ ? other : x, y_operators_, query);
    warn(estimate.warnings);

    report_.add("command", "error");
    report_.add("max_error", estimate.max_error);
    report_.add("delta", query.delta);
    report_.add("measured_frequencies", phi.frequency_count());
    report_.add("target_error", query.target ? Report::Value(*query.target) : Report::Value());
    report_.add("frequencies", estimate.frequencies ? Report::whole(*estimate.frequencies)
                                                    : phi.frequency_count());
    report_.add("method", estimate.method);
    report_.add("points", x_.rows());
    report_.add("points_used", estimate.x_points_used);
    if (y_) report_.add("points_used_y", estimate.y_points_used);
    report_.add("subsampled", estimate.subsampled);
    describe(phi);
    finish();
  }

  template <Real T>
  void describe(const FeatureMap<T>& phi) {
    outputs_.write_map(phi.frequencies(), phi.weights(),
                       MatrixView<const T>(phi.offsets().data(), detail::length(phi.offsets()), 1));
    of_map_.add("map", arguments_.map.value_or("pair"));
    if (arguments_.command != Command::kError) of_map_.add("frequencies", phi.frequency_count());
    of_map_.add("omega", text_or_null(arguments_.omega));
    of_map_.add("sampler", text_or_null(kernel_ ? Text(detail::name_of(phi.sampler())) : Text()));
    if (!phi.extent().empty()) of_map_.add("extent", phi.options().extent);
    of_map_.add("weighted", !phi.weights().empty());
    of_map_.add("seed", phi.options().seed);
  }

  void finish() {
    outputs_.commit();
    for (const auto& [key, value] : of_map_.entries()) report_.add(key, value);
    report_.add("kernel", text_or_null(kernel_ ? Text(kernel_->to_string()) : Text()));
    report_.add("columns", x_.names());
    report_.add("operators", labels(x_operators_));
    if (has_two_sides_) report_.add("operators_y", labels(y_operators_));
    report_.add("device", context_.device());
    report_.add("hardware", context_.description());
    report_.add("ranks", Index{arguments_.team.size()});
    report_.mark_as_details({"map", "sampler", "weighted", "seed", "hardware"});
    report_.print(outputs_.report_stream(), arguments_);
  }

  const Arguments& arguments_;
  bool has_two_sides_;
  Report report_;
  Report of_map_;
  std::optional<Kernel> kernel_;
  Context context_;
  Outputs outputs_;
  TableFile x_;
  std::optional<TableFile> y_;
  OperatorSet x_operators_;
  OperatorSet y_operators_;
};

}  // namespace

void run_map_command(const Arguments& arguments) {
  MapCommand(arguments).run();
}

}  // namespace drff::cli
