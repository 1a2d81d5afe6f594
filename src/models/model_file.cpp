#include <charconv>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/arithmetic.hpp"
#include "base/floating_point.hpp"
#include "io/destination.hpp"
#include "io/tensor_file.hpp"
#include "models/links.hpp"
#include "models/model_data.hpp"
#include "models/model_file_additions.hpp"
#include "models/parts.hpp"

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

template <>
struct nlohmann::adl_serializer<std::optional<drff::Index>> {
  static void to_json(json& number, const std::optional<drff::Index>& given) {
    number = given ? json(*given) : json();
  }
  static void from_json(const json& number, std::optional<drff::Index>& given) {
    if (!number.is_null()) given = number.get<drff::Index>();
  }
};

namespace drff {

// NOLINTBEGIN(misc-use-internal-linkage): found by argument-dependent lookup
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FitSummary::Series, name, count, noise,
                                                validation_rmse, validation_relative, missed)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FitSummary::Outlier, row, series, output, error)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FitSummary::Finding, code, message, output, rows,
                                                columns)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FitSummary::Part, outputs, method, kernel,
                                                lengthscales, trend, choice, structure)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FitSummary, input_names, output_names, kernel,
                                                lengthscales, series, points, tuning_points,
                                                validation_points, solver, iterations, residual,
                                                warnings, task, ridge, validation_losses, classes,
                                                variances, method, trend, calibration, choice,
                                                outliers, copies, parts, findings, structure,
                                                log_output)
// NOLINTEND(misc-use-internal-linkage)

namespace {

std::string text_of(const nlohmann::json& object) {
  return object.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

}  // namespace

std::string to_json(const FitSummary& summary) {
  const detail::DefaultFloatingPoint environment;
  nlohmann::json object = summary;  // a file holds the other two members in its arrays
  object["amplitude"] = summary.amplitude;
  object["base_components"] = summary.base_components;
  return text_of(object);
}

namespace detail {
namespace {

constexpr const char* kFormat = "drff-model";
constexpr int kVersion = 3;

Index check_version(const io::TensorFile& tensors) {
  if (tensors.text("format") != kFormat)
    tensors.fail("it is not a drff model, or its header is corrupt");
  const std::string text = tensors.text("version");
  Index version = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), version);
  if (error != std::errc{} || end != text.data() + text.size() || version < 1) {
    tensors.fail("it is corrupt: its format version is ", quote(text));
  }
  if (version > kVersion) {
    tensors.fail("it has format version ", version, ", which is newer than the ", kVersion,
                 " that this drff reads; upgrade drff");
  }
  return version;
}

FitSummary read_summary(const io::TensorFile& tensors, const ModelData& model) {
  const Index outputs = model.columns();
  FitSummary summary;
  try {
    summary = nlohmann::json::parse(tensors.text("summary")).get<FitSummary>();
  } catch (const nlohmann::json::exception&) {
    tensors.fail("it is corrupt: its summary cannot be read");
  }
  const auto fits = [](const std::vector<std::string>& names, Index count) {
    return names.empty() || length(names) == count;
  };
  if (!fits(summary.input_names, model.inputs()) || !fits(summary.output_names, model.outputs())) {
    tensors.fail("it is corrupt: its names do not fit its arrays");
  }
  if (!summary.calibration.empty() && length(summary.calibration) != outputs)
    tensors.fail("it is corrupt: its calibration does not fit its outputs");
  if (summary.task == "classification" && summary.classes.size() != 2)
    tensors.fail("it is corrupt: it lacks its two classes");
  for (const FitSummary::Outlier& one : summary.outliers) {
    if (one.series < 0 || one.series >= length(summary.series) || one.output < 0 ||
        one.output >= outputs)
      tensors.fail("it is corrupt: an outlier is of no series or output");
  }
  if (summary.findings.size() != summary.warnings.size()) summary.findings.clear();
  for (Index k = length(summary.findings); k < length(summary.warnings); ++k)
    summary.findings.push_back({"unknown", summary.warnings[k]});
  for (const FitSummary::Finding& one : summary.findings) {
    if (one.output && (*one.output < 0 || *one.output >= outputs))
      tensors.fail("it is corrupt: a finding is of no output");
  }
  summary.log_output = model.warp.log_output;
  return summary;
}

/// Appends a model's arrays and texts, with `prefix` in front of their names.
void add_part(const ModelData& model, const std::string& prefix, Index most_stored_rows,
              io::Texts& all_texts, std::vector<io::TensorView>& all_tensors,
              std::list<Vector>& converted) {
  const Index m = model.frequencies.rows();
  const Index dim = model.dim();
  const Index outputs = model.outputs();
  std::vector<io::TensorView> tensors{
      {"centre", {dim}, model.centre.data()},
      {"intercept", {outputs}, model.intercept.data()},
      {"amplitude", {model.columns()}, model.summary.amplitude.data()}};
  if (m > 0) {
    tensors.push_back({"frequencies", {m, dim}, model.frequencies.data()});
    tensors.push_back({"coefficients", {2 * m, outputs}, model.coefficients.data()});
  }
  if (!model.weights.empty()) tensors.push_back({"weights", {m}, model.weights.data()});
  if (model.factor.size() > 0 && (!model.exact || model.exact->sites.rows() <= most_stored_rows)) {
    tensors.push_back({"posterior_factor", {model.factor.size()}, model.factor.packed().data()});
    if (model.exact && !model.exact->whitened_basis.empty()) {
      tensors.push_back({"posterior_basis",
                         {model.exact->sites.rows(), model.trend.count * model.coupled},
                         model.exact->whitened_basis.data()});
    }
  }
  if (model.draws.size() > 0)
    tensors.push_back(
        {"posterior_draws", {model.draws.rows(), model.draws.cols()}, model.draws.data()});
  if (const detail::NormalMixture& base = model.base; base.size() > 0) {
    tensors.push_back({"base_log_heights", {base.size()}, base.log_heights.data()});
    tensors.push_back({"base_means", {base.size(), dim}, base.means.data()});
    tensors.push_back({"base_precisions", {base.size() * dim, dim}, base.precisions.data()});
  }
  io::Texts texts{{"summary", text_of(model.summary)}};
  write_additions(model, texts, tensors, converted);
  for (auto& [name, text] : texts) all_texts[prefix + name] = std::move(text);
  for (const auto& [name, shape, data] : tensors)
    all_tensors.push_back({prefix + name, shape, data});
}

ModelData read_part(const io::TensorFile& tensors, Index version) {
  const bool is_exact = version > 1 && tensors.has("kernel_coefficients");
  ModelData model;
  model.centre = tensors.read_list("centre", {-1});
  model.intercept = tensors.read_list("intercept", {-1});
  const Index outputs = model.outputs();
  read_settings(tensors, model);
  if (!is_exact || tensors.has("frequencies")) {
    model.frequencies = tensors.read("frequencies", {-1, model.dim()});
    model.coefficients = tensors.read("coefficients", {2 * model.frequencies.rows(), outputs});
  }
  const Index m = model.frequencies.rows();
  model.summary = read_summary(tensors, model);
  model.summary.amplitude = tensors.read_list("amplitude", {model.columns()});
  read_additions(tensors, is_exact, model);
  if (tensors.has("weights")) model.weights = tensors.read_list("weights", {m});
  const Index side = 2 * m * model.coupled;
  if (tensors.has("posterior_factor") && !is_exact)
    model.factor = StoredFactor(tensors.read("posterior_factor", {side * (side + 1) / 2}));
  if (tensors.has("posterior_draws")) model.draws = tensors.read("posterior_draws", {side, -1});
  if (model.summary.task == "density") {
    if (outputs != 1) tensors.fail("it is corrupt: a density has one output");
    const Index dim = length(model.centre);
    model.base = {dim, tensors.read_list("base_log_heights", {-1}), {}, {}};
    model.base.means = tensors.read_list("base_means", {model.base.size(), dim});
    model.base.precisions = tensors.read_list("base_precisions", {model.base.size() * dim, dim});
    model.summary.base_components = model.base.size();
  }
  model.summary.parts.clear();
  return model;
}

/// The same, with any support.
ModelData read_part(io::TensorFile& tensors, Index version, const std::string& prefix) {
  tensors.enter(prefix);
  ModelData model = read_part(tensors, version);
  tensors.enter(prefix + "support_");
  if (!tensors.has("centre")) return model;
  const ModelData& support = model.support.emplace_back(read_part(tensors, kVersion));
  if (support.centre != model.centre || support.outputs() != model.outputs() ||
      support.coupled != model.coupled || !support.warp.empty() || !support.has_posterior() ||
      !support.exact || support.noise.size() != model.noise.size())
    tensors.fail("it is corrupt: its support does not fit it");
  return model;
}

/// The oldest that can hold a model, which so stays readable by the releases that know only that.
int version_for(const ModelData& model) {
  const auto is_new = [](const SiteGroup& group) { return group.is_sum || !group.weights.empty(); };
  const auto needs_3 = [&](const ModelData& one) {
    return one.coupled > 1 || !one.warp.empty() || one.link ||
           (one.exact && std::ranges::any_of(one.exact->sites.groups, is_new));
  };
  if (needs_3(model) || std::ranges::any_of(model.parts, needs_3)) return 3;
  return model.exact || model.trend.count > 0 || !model.box.empty() || !model.parts.empty() ? 2 : 1;
}

/// The lists of a model's parts must have each of its outputs once.
std::vector<std::vector<Index>> read_outputs_of_parts(const io::TensorFile& tensors) {
  std::vector<std::vector<Index>> outputs;
  std::vector<Index> all;
  const std::string text = tensors.text("parts");
  try {
    if (text.find("[[[") == std::string::npos)
      outputs = nlohmann::json::parse(text).get<decltype(outputs)>();
  } catch (const nlohmann::json::exception&) {
    outputs.clear();
  }
  for (const std::vector<Index>& part : outputs) all.insert(all.end(), part.begin(), part.end());
  std::ranges::sort(all);
  if (outputs.size() < 2 || all.empty() || all.front() != 0 || all.back() != length(all) - 1 ||
      std::ranges::adjacent_find(all) != all.end())
    tensors.fail("it is corrupt: its parts do not have each output once");
  return outputs;
}

/// Returns `use(texts, tensors)`, for the contents of the model's file.
template <class Use>
auto with_contents(const ModelData& model, Use&& use, Index most_stored_rows = kMostStoredRows) {
  io::Texts texts{{"format", kFormat}, {"version", cat(version_for(model))}};
  std::vector<io::TensorView> tensors;
  std::list<Vector> converted;
  nlohmann::json outputs;
  const auto add = [&](const ModelData& part, const std::string& prefix) {
    add_part(part, prefix, most_stored_rows, texts, tensors, converted);
    for (const ModelData& support : part.support)
      add_part(support, prefix + "support_", most_stored_rows, texts, tensors, converted);
  };
  for (Index k = 0; k < length(model.parts); ++k) {
    add(model.parts[k], cat("part", k, '_'));
    outputs.push_back(model.summary.parts[k].outputs);
  }
  if (model.parts.empty()) add(model, "");
  if (!model.parts.empty()) texts["parts"] = outputs.dump();
  return use(texts, tensors);
}

ModelData whole_in(io::TensorFile& tensors) {
  const Index version = check_version(tensors);
  tensors.verify();
  if (version == 1 || tensors.text("parts").empty()) return read_part(tensors, version, "");
  const std::vector<std::vector<Index>> outputs = read_outputs_of_parts(tensors);
  std::vector<ModelData> parts;
  for (const std::vector<Index>& own : outputs) {
    const ModelData& part =
        parts.emplace_back(read_part(tensors, version, cat("part", parts.size(), '_')));
    if (part.outputs() != length(own) || part.origin() != parts[0].origin() ||
        part.dim() != parts[0].dim() || part.warp.empty() != parts[0].warp.empty() ||
        part.coupled > 1)
      tensors.fail("it is corrupt: its parts do not fit together");
  }
  return join_parts(std::move(parts), outputs);
}

ModelData model_in(io::TensorFile& tensors) {
  ModelData model = whole_in(tensors);
  try {
    std::ignore = PartsByOutput(model).borrowers();
  } catch (const InvalidArgument& error) {
    tensors.fail("it is corrupt: ", error.what());
  }
  return model;
}

}  // namespace

void write_model(const ModelData& model, const std::string& path) {
  with_contents(model, [&](const auto&... contents) { io::write_tensors(path, contents...); });
}

std::string encode_model(const ModelData& model) {
  return with_contents(model, io::encode_tensors);
}

void require_room_for_model(const std::string& path, double numbers) {
  if (!path.empty()) io::Destination(path).require_space(8 * numbers);
}

ModelData read_model(const std::string& path) {
  io::TensorFile tensors(path);
  return model_in(tensors);
}

ModelData decode_model(std::string_view bytes) {
  io::TensorFile tensors("the model's bytes", bytes);
  return model_in(tensors);
}

ModelData compact_copy(const ModelData& model) {
  const std::string bytes = with_contents(model, io::encode_tensors, 0);
  io::TensorFile tensors("the model's bytes", bytes);
  return whole_in(tensors);
}

}  // namespace detail
}  // namespace drff
