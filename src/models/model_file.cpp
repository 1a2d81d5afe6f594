#include <charconv>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/arithmetic.hpp"
#include "io/tensor_file.hpp"
#include "models/model_data.hpp"
#include "models/model_file_parts.hpp"

// JSON has no infinity, and writes null for it. A relative error, or the lengthscale of
// an unused input, can be that.
template <>
struct nlohmann::adl_serializer<std::vector<double>> {
  static void to_json(json& list, const std::vector<double>& numbers) {
    list = json::array();
    for (const double number : numbers) list.push_back(number);
  }
  static void from_json(const json& list, std::vector<double>& numbers) {
    for (const json& number : list)
      numbers.push_back(number.is_null() ? HUGE_VAL : number.get<double>());
  }
};

namespace drff {

// NOLINTBEGIN(misc-use-internal-linkage): found by argument-dependent lookup
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FitSummary::Series, name, count, noise,
                                                validation_rmse, validation_relative, missed)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FitSummary, input_names, output_names, kernel,
                                                lengthscales, series, points, tuning_points,
                                                validation_points, solver, iterations, residual,
                                                warnings, task, ridge, validation_losses, classes,
                                                variances, method, trend, calibration, choice)
// NOLINTEND(misc-use-internal-linkage)

namespace {

std::string text_of(const nlohmann::json& object) {
  return object.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

}  // namespace

std::string to_json(const FitSummary& summary) {
  nlohmann::json object = summary;  // a file holds the other two members in its arrays
  object["amplitude"] = summary.amplitude;
  object["base_components"] = summary.base_components;
  return text_of(object);
}

namespace detail {
namespace {

constexpr const char* kFormat = "drff-model";
constexpr int kVersion = 2;

Index check_version(const io::TensorFile& tensors) {
  if (tensors.text("format") != kFormat)
    tensors.file().fail("it is not a drff model, or its header is corrupt");
  const std::string text = tensors.text("version");
  Index version = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), version);
  if (error != std::errc{} || end != text.data() + text.size() || version < 1) {
    tensors.file().fail("it is corrupt: its format version is ", quote(text));
  }
  if (version > kVersion) {
    tensors.file().fail("it has format version ", version, ", which is newer than the ", kVersion,
                        " that this drff reads; upgrade drff");
  }
  return version;
}

FitSummary read_summary(const io::TensorFile& tensors, Index dim, Index outputs) {
  FitSummary summary;
  try {
    summary = nlohmann::json::parse(tensors.text("summary")).get<FitSummary>();
  } catch (const nlohmann::json::exception&) {
    tensors.file().fail("it is corrupt: its summary cannot be read");
  }
  const auto fits = [](const std::vector<std::string>& names, Index count) {
    return names.empty() || length(names) == count;
  };
  if (!fits(summary.input_names, dim) || !fits(summary.output_names, outputs)) {
    tensors.file().fail("it is corrupt: its names do not fit its arrays");
  }
  if (!summary.calibration.empty() && length(summary.calibration) != outputs)
    tensors.file().fail("it is corrupt: its calibration does not fit its outputs");
  if (summary.task == "classification" && summary.classes.size() != 2)
    tensors.file().fail("it is corrupt: it lacks its two classes");
  return summary;
}

}  // namespace

void write_model(const ModelData& model, const std::string& path) {
  const Index m = model.frequencies.rows();
  const Index dim = model.dim();
  const Index outputs = model.outputs();
  std::vector<io::TensorView> tensors{{"centre", {dim}, model.centre.data()},
                                      {"intercept", {outputs}, model.intercept.data()},
                                      {"amplitude", {outputs}, model.summary.amplitude.data()}};
  if (m > 0) {
    tensors.push_back({"frequencies", {m, dim}, model.frequencies.data()});
    tensors.push_back({"coefficients", {2 * m, outputs}, model.coefficients.data()});
  }
  if (!model.weights.empty()) tensors.push_back({"weights", {m}, model.weights.data()});
  if (model.factor.size() > 0 && !model.exact)
    tensors.push_back({"posterior_factor", {model.factor.size()}, model.factor.data()});
  if (model.draws.size() > 0)
    tensors.push_back({"posterior_draws", {2 * m, model.draws.cols()}, model.draws.data()});
  if (const detail::NormalMixture& base = model.base; base.size() > 0) {
    tensors.push_back({"base_log_heights", {base.size()}, base.log_heights.data()});
    tensors.push_back({"base_means", {base.size(), dim}, base.means.data()});
    tensors.push_back({"base_precisions", {base.size() * dim, dim}, base.precisions.data()});
  }
  // What version 1 can hold stays readable by the releases that know only that.
  const int version = model.exact || model.trend.count > 0 || !model.box.empty() ? kVersion : 1;
  io::Texts texts{
      {"format", kFormat}, {"version", cat(version)}, {"summary", text_of(model.summary)}};
  std::list<Vector> converted;
  write_added_parts(model, texts, tensors, converted);
  io::write_tensors(path, texts, tensors);
}

ModelData read_model(const std::string& path) {
  const io::TensorFile tensors(path);
  const bool is_exact = check_version(tensors) > 1 && tensors.has("kernel_coefficients");
  tensors.verify();
  ModelData model;
  model.centre = tensors.read_list("centre", {-1});
  model.intercept = tensors.read_list("intercept", {-1});
  const Index outputs = model.outputs();
  if (!is_exact || tensors.has("frequencies")) {
    model.frequencies = tensors.read("frequencies", {-1, model.dim()});
    model.coefficients = tensors.read("coefficients", {2 * model.frequencies.rows(), outputs});
  }
  const Index m = model.frequencies.rows();
  model.summary = read_summary(tensors, model.dim(), outputs);
  model.summary.amplitude = tensors.read_list("amplitude", {outputs});
  read_added_parts(tensors, is_exact, model);
  if (tensors.has("weights")) model.weights = tensors.read_list("weights", {m});
  if (tensors.has("posterior_factor") && !is_exact)
    model.factor = tensors.read("posterior_factor", {m * (2 * m + 1)});
  if (tensors.has("posterior_draws")) model.draws = tensors.read("posterior_draws", {2 * m, -1});
  if (model.summary.task == "density") {
    if (outputs != 1) tensors.file().fail("it is corrupt: a density has one output");
    const Index dim = length(model.centre);
    model.base = {dim, tensors.read_list("base_log_heights", {-1}), {}, {}};
    model.base.means = tensors.read_list("base_means", {model.base.size(), dim});
    model.base.precisions = tensors.read_list("base_precisions", {model.base.size() * dim, dim});
    model.summary.base_components = model.base.size();
  }
  return model;
}

}  // namespace detail
}  // namespace drff
