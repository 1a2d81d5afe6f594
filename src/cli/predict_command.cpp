#include <cmath>
#include <future>
#include <iostream>
#include <limits>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "cli/commands.hpp"
#include "cli/inputs.hpp"
#include "cli/outputs.hpp"
#include "cli/preview.hpp"
#include "cli/progress.hpp"
#include "cli/scores.hpp"
#include "cli/setup.hpp"
#include "cli/values.hpp"

namespace drff::cli {
namespace {

using detail::cat;
using detail::counted;

/// The points, and for a score any targets.
ObservationFile open_table(const Arguments& arguments, const Model& model) {
  const FitSummary& summary = model.summary();
  if (arguments.score && summary.task == "pca")
    throw InvalidArgument("principal components have no target to score against");
  const bool has_targets = arguments.score && summary.task != "density";
  ObservationFile file = has_targets
                             ? open_targets(arguments, summary.input_names, summary.output_names)
                             : ObservationFile{{}, open_points(arguments, summary.input_names)};
  if (has_targets && detail::length(file.layout.targets) != model.outputs()) {
    throw InvalidArgument(cat("the model has ", counted(model.outputs(), "output"),
                              "; name as many targets (--target)"));
  }
  const Index dim = has_targets ? file.layout.dim() : file.cells.cols();
  if (dim == model.dim()) return file;
  throw InvalidArgument(
      cat(arguments.x, " has ", counted(dim, "input column"), " but the model has ", model.dim(),
          summary.input_names.empty() ? "" : ": " + detail::join(summary.input_names)));
}

/// How many functions a prediction sums.
Index basis_size(const Model& model) {
  if (model.summary().method != "exact") return 2 * model.frequencies().rows;
  Index observations = 0;
  for (const FitSummary::Series& series : model.summary().series) observations += series.count;
  return observations;
}

Model drawn_from(const Model& model, const Arguments& arguments) {
  if (!arguments.samples) return model;
  return model.sample(parse_integer("--samples", *arguments.samples, 1, limits::kMaxOutputs),
                      parse_seed("--seed", arguments.seed.value_or("0")));
}

void append(OutputFile* file, const Matrix<double>& values, DType dtype) {
  if (file == nullptr) return;
  if (dtype == DType::kF64) return file->append(values);
  for (const double number : std::span(values.data(), values.size())) {
    if (std::isfinite(number) && std::abs(number) > std::numeric_limits<float>::max())
      throw InvalidArgument(cat("a result, ", number, ", does not fit f32; use --dtype f64"));
  }
  file->append(Matrix<float>::copy_of(values));
}

class PredictCommand {
 public:
  explicit PredictCommand(const Arguments& arguments)
      : arguments_(arguments),
        model_(Model::load(make_context(arguments, false, report_), arguments.model)),
        shown_(drawn_from(model_, arguments)),
        operators_(make_operators(arguments.x_operators, "", model_.dim())),
        outputs_(arguments),
        table_(open_table(arguments, model_)),
        dtype_(choose_dtype(arguments, table_.cells.stored_dtype() == DType::kF32)),
        score_(arguments.score ? make_score(model_, table_.layout) : nullptr) {}

  void run() {
    std::vector<Index> shape{rows(), operators_.size()};
    if (model_.outputs() > 1 || model_.summary().task == "pca") shape.push_back(model_.outputs());
    // Refusals that do not depend on the points come before anything is written.
    if (arguments_.with_noise && !arguments_.deviations && !arguments_.covariance)
      throw InvalidArgument("--with-noise needs --std or --covariance");
    if (arguments_.deviations)
      std::ignore = model_.standard_deviation(first_points(0), operators_, band());
    table_.cells.check();
    for (OutputFile* file : {outputs_.result(), outputs_.deviations(), outputs_.covariance()}) {
      if (file != nullptr)
        file->set_attributes(
            {{"kernel", model_.summary().kernel}, derivatives_attribute(operators_)});
    }
    if (OutputFile* file = outputs_.covariance()) write_covariance(*file);
    if (OutputFile* file = outputs_.deviations()) file->start(dtype_, shape);
    if (arguments_.samples) shape.push_back(shown_.outputs() / model_.outputs());
    if (OutputFile* file = outputs_.result()) file->start(dtype_, shape);
    if (arguments_.output || arguments_.deviations || score_) go_through_rows();

    std::vector<std::string> labels;
    for (const Operator& op : operators_)
      labels.push_back(op.to_string(model_.summary().input_names));
    report_.add("command", "predict");
    report_.add("output", arguments_.output ? Report::Value(*arguments_.output) : Report::Value());
    report_.add("shape", shape);
    report_.add("dtype", std::string(detail::dtype_name(dtype_)));
    report_.add("columns", model_.summary().input_names);
    report_.add("targets", model_.summary().output_names);
    report_.add("operators", labels);
    report_.add("device", model_.context().device());
    if (score_) report_.add("score", score_->report().nested());
    const Matrix<double> corner =
        shown_.predict(first_points(arguments_.output ? 0 : kPreviewRows), operators_);
    outputs_.commit();
    std::ostream& out = outputs_.report_stream();
    report_.round_brief_text();
    report_.mark_as_details({"dtype", "columns", "targets", "device"});
    report_.print(out, arguments_);
    if (arguments_.output || arguments_.json || arguments_.score) return;
    print_preview(out,
                  MatrixView<const double>(corner.data(), corner.rows() * operators_.size(),
                                           shown_.outputs()),
                  rows() * operators_.size(), shown_.outputs(), labels);
  }

 private:
  [[nodiscard]] Index rows() const { return table_.cells.rows(); }

  [[nodiscard]] Matrix<double> first_points(Index most) const {
    const Matrix<double> cells = table_.cells.read(0, std::min(rows(), most));
    return Matrix<double>::copy_of(InputView(cells).slice_cols(0, model_.dim()));
  }

  [[nodiscard]] Band band() const {
    return arguments_.with_noise ? Band::kWithNoise : Band::kFunction;
  }

  void write_covariance(OutputFile& file) const {
    const Matrix<double> covariance = model_.covariance(first_points(rows()), operators_, band());
    std::vector<Index> shape(2, covariance.cols());
    if (model_.outputs() > 1) shape.insert(shape.begin(), model_.outputs());
    file.start(dtype_, shape);
    append(&file, covariance, dtype_);
  }

  /// Larger tiles would gain nothing, and show progress less often.
  [[nodiscard]] Index tile_rows() const {
    constexpr Index kMostTileBytes = 8 << 20;
    constexpr Index kMostWaves = Index{1} << 28;
    const Index entries = table_.cells.cols() + (score_ ? score_->width() : 0) +
                          3 * operators_.size() * (shown_.outputs() + model_.outputs());
    const Index bytes = std::min(memory_shares(arguments_).data, kMostTileBytes);
    const Index m = basis_size(model_) / 2 + 1;
    const Index waves = arguments_.deviations ? m * (1 + m * operators_.size() / 32) : m;
    return std::max<Index>(
        std::min(bytes / (8 * entries), std::max<Index>(kMostWaves / waves, 256)), 1);
  }

  /// Each tile is written while the next is computed.
  void go_through_rows() {
    Progress progress(arguments_);
    const Index step = tile_rows();
    const Index dim = model_.dim();
    std::future<void> writing;
    for (Index first = 0; first < rows(); first += step) {
      progress.show(FitProgress{"predicting", first, rows()});
      const Matrix<double> cells = table_.cells.read(first, std::min(step, rows() - first));
      const InputView points = InputView(cells).slice_cols(0, dim);
      if (score_) score_->add(points, cells.view().block(0, dim, cells.rows(), cells.cols() - dim));
      auto write =
          [this, values = arguments_.output ? shown_.predict(points, operators_) : Matrix<double>(),
           deviations = arguments_.deviations
                            ? model_.standard_deviation(points, operators_, band())
                            : Matrix<double>()] {
            append(outputs_.deviations(), deviations, dtype_);
            append(outputs_.result(), values, dtype_);
          };
      if (writing.valid()) writing.get();
      writing = std::async(std::launch::async, std::move(write));
    }
    if (writing.valid()) writing.get();
  }

  const Arguments& arguments_;
  Report report_;
  Model model_;
  Model shown_;  ///< the model, or samples of it
  OperatorSet operators_;
  Outputs outputs_;
  ObservationFile table_;
  DType dtype_;
  std::unique_ptr<Score> score_;
};

}  // namespace

void run_predict(const Arguments& arguments) {
  if (arguments.x.empty()) throw InvalidArgument("X is required, or else --lattice (see --help)");
  PredictCommand(arguments).run();
}

}  // namespace drff::cli
