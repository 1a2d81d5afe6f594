#include "models/model_file_additions.hpp"

#include <cfloat>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>

#include "base/option_names.hpp"
#include "base/require.hpp"
#include "drff/limits.hpp"
#include "io/derivative_names.hpp"
#include "kernels/kernel_spec.hpp"

namespace drff::detail {
namespace {

using Json = nlohmann::json;

Json parse(const io::TensorFile& tensors, const char* name) {
  constexpr int kDeepest = 8;
  return Json::parse(tensors.text(name), [](int depth, auto, Json&) {
    if (depth > kDeepest) throw InvalidArgument("its header is nested too deeply");
    return true;
  });
}

/// Runs `read`, and blames the file for any refusal.
template <class Read>
void describe_faults(const io::TensorFile& tensors, Read&& read) {
  try {
    read();
  } catch (const Json::exception&) {
    tensors.fail("it is corrupt: its description of the observations cannot be read");
  } catch (const InvalidArgument& error) {
    if (std::string_view(error.what()).starts_with(tensors.name())) throw;
    tensors.fail("it is corrupt: ", error.what());
  }
}

Json json_of(const Operator& op) {
  Json terms = Json::array();
  for (const auto& [coefficient, axes] : op.terms())
    terms.push_back({{"coefficient", coefficient}, {"axes", axes}});
  return terms;
}

Json json_of(const Warp& warp) {
  Json inputs = Json::array();
  for (const Coordinate& u : std::span(warp.coordinates).first(warp.inputs)) {
    Json& own = inputs.emplace_back(Json::object());
    if (u.kind == Coordinate::Kind::kCosine) own = {{"period", u.scale}};
    if (u.kind == Coordinate::Kind::kLogarithm) own = {{"scale", u.scale}, {"knee", u.knee}};
  }
  return {{"inputs", inputs}, {"log_output", warp.log_output}};
}

Warp warp_of(const Json& stored, Index dim) {
  FitOptions stated{.log_output = true};
  const std::vector<Json> inputs = stored.at("inputs");
  for (const Json& own : inputs) stated.periods.values.push_back(own.value("period", HUGE_VAL));
  Warp warp = Warp::stated(stated, length(inputs));
  if (warp.dim() != dim) throw InvalidArgument("its warp does not fit its arrays");
  warp.log_output = stored.at("log_output");
  for (Index c = 0; c < warp.inputs; ++c) {
    if (!inputs[c].contains("knee") || inputs[c].contains("period")) continue;
    Coordinate& u = warp.coordinates[c];
    u = {Coordinate::Kind::kLogarithm, c, inputs[c].at("scale"), inputs[c].at("knee")};
    require_positive("the scale of a logarithm", u.scale);
    require_positive("the knee of a logarithm", u.knee);
  }
  return warp;
}

Operator operator_of(const Json& list, Index dim) {
  std::vector<Operator::Term> terms;
  for (const Json& term : list) terms.push_back({term.at("coefficient"), term.at("axes")});
  return {dim, std::move(terms)};
}

/// Release 0.1.0 stored only the names of the series: those of operators, or of a table's columns.
std::optional<Operator> operator_named(std::string_view name, const ModelData& model) {
  if (const std::size_t colon = name.rfind(": "); colon != std::string_view::npos)
    name.remove_prefix(colon + 2);
  std::vector<std::string> inputs = model.summary.input_names;
  for (Index c = length(inputs); c < model.dim(); ++c) inputs.push_back(cat('x', c));
  std::vector<std::string> targets = model.summary.output_names;
  targets.emplace_back("f");
  for (const std::string& target : targets) {
    if (name == target) return value(model.dim());
    const std::vector<std::vector<int>> readings = io::read_derivative(name, target, inputs);
    if (readings.size() == 1) return Operator(model.dim(), {{1, readings[0]}});
  }
  return std::nullopt;
}

void infer_noise(ModelData& model) {
  const Vector& amplitudes = model.summary.amplitude;
  const Index r = std::ranges::max_element(amplitudes) - amplitudes.begin();
  for (const FitSummary::Series& series : model.summary.series) {
    const bool is_known = amplitudes[r] > 0 && r < length(series.noise);
    model.noise.push_back({operator_named(series.name, model),
                           is_known ? std::pow(series.noise[r] / amplitudes[r], 2) : 0});
  }
}

/// A file without settings says only in a warning that a column was left out.
void infer_rejections(ModelData& model) {
  for (Index s = 0; s < length(model.noise); ++s) {
    const FitSummary::Series& series = model.summary.series[s];
    const auto names_it = [&](const std::string& warning) {
      return warning.starts_with("the slopes in") && warning.find(series.name) != std::string::npos;
    };
    model.noise[s].is_rejected =
        series.count == 0 && std::ranges::any_of(model.summary.warnings, names_it);
  }
}

/// Whole numbers below `end`, which the file holds as doubles.
std::vector<Index> read_numbers(const io::TensorFile& tensors, const std::string& name, Index count,
                                Index end) {
  std::vector<Index> numbers;
  for (const double number : tensors.read_list(name, {count})) {
    if (number < 0 || number >= static_cast<double>(end) || number != std::floor(number))
      throw InvalidArgument(cat("its array ", name, " has ", number));
    numbers.push_back(static_cast<Index>(number));
  }
  return numbers;
}

/// Version 2 has K points at every site, and (n Q, K P) combinations.
void read_combinations(const io::TensorFile& tensors, const std::string& prefix, Index each,
                       SiteGroup& group) {
  const Index q = group.site_rows();
  const Index p = group.operators.size();
  const Vector mix = tensors.read_list(prefix + "combinations", {group.sites() * q, each * p});
  for (Index site = 0; site < group.sites(); ++site) {
    group.ends.push_back((site + 1) * each);
    for (Index k = 0; k < each * q; ++k)
      append(group.coefficients,
             std::span(mix).subspan(((site * q + k % q) * each + k / q) * p, p));
  }
}

SiteGroup read_group(const io::TensorFile& tensors, const Json& layout, const std::string& prefix,
                     const ModelData& model) {
  std::vector<Operator> operators;
  for (const Json& op : layout.at("operators")) operators.push_back(operator_of(op, model.dim()));
  const auto size = [&](const char* name) {
    require_between("a size of a group of sites", layout.at(name), 1, Index{1} << 24);
    return layout.at(name).get<Index>();
  };
  const Index each = size("site_points");
  const Index rows = size("sites") * size("site_rows");
  SiteGroup group({operators, std::vector<Index>(size("site_rows")), 0, true, model.coupled});
  group.points = tensors.read_list(prefix + "points", {-1, model.dim()});
  const Index entries = length(group.points) / model.dim();
  group.numbers.resize(size("sites"));
  group.folds.resize(size("sites"), -1);
  if (tensors.has(prefix + "coefficients")) {
    group.coefficients = tensors.read_list(prefix + "coefficients",
                                           {entries, group.site_rows() * length(operators)});
    group.ends = read_numbers(tensors, prefix + "ends", group.sites(), entries + 1);
  } else if (tensors.has(prefix + "combinations") || each > 1 ||
             group.site_rows() != length(operators)) {
    read_combinations(tensors, prefix, each, group);
  } else {
    group.is_sum = false;
  }
  if (group.first_entry(group.sites()) != entries || group.first_entry(1) == 0 ||
      std::ranges::adjacent_find(group.ends, std::greater_equal()) != group.ends.end() ||
      (model.coupled > 1 && !group.is_sum))
    throw InvalidArgument("its sites do not fit its points");
  if (model.coupled > 1)
    group.outputs = read_numbers(tensors, prefix + "outputs", entries, model.coupled);
  if (tensors.has(prefix + "weights"))
    group.weights = tensors.read_list(prefix + "weights", {rows});
  group.observed = read_numbers(tensors, prefix + "observed", -1, rows);
  Index sites = 0;
  for (Index k = 0; k < group.rows(); ++k) {
    if (k > 0 && group.observed[k] <= group.observed[k - 1])
      throw InvalidArgument("its observed rows are out of order");
    sites +=
        k == 0 || group.observed[k] / group.site_rows() > group.observed[k - 1] / group.site_rows()
            ? 1
            : 0;
  }
  if (sites != group.sites()) throw InvalidArgument("one of its sites has no observation");
  return group;
}

void read_expansion(const io::TensorFile& tensors, const Json& layout, ModelData& model) {
  KernelExpansion& exact = model.exact.emplace(
      KernelExpansion{parse_kernel(layout.at("kernel").get<std::string>()), {}});
  exact.kernel.spec().for_each_factor(
      [&](const Factor& factor) { std::ignore = factor.lengthscales_for(model.dim()); });
  exact.map = {model.dim(), layout.at("frequencies"), layout.at("seed"), MapKind::kPair,
               named<Sampler>("its sampler", layout.at("sampler").get<std::string>())};
  require_between("its number of frequencies", exact.map.frequencies, 1, limits::kMaxFrequencies);
  Index rows = 0;
  for (const Json& group : layout.at("groups")) {
    const std::string prefix = cat("group", exact.sites.groups.size(), '_');
    rows += exact.sites.groups.emplace_back(read_group(tensors, group, prefix, model)).rows();
  }
  exact.coefficients = tensors.read_list("kernel_coefficients", {rows, model.columns()});
  exact.sites.series.resize(rows);
  exact.has_posterior = tensors.has("observed_values");
  if (!exact.has_posterior) return;
  exact.sites.values = tensors.read_list("observed_values", {rows, model.columns()});
  exact.sites.series = read_numbers(tensors, "observed_series", rows, length(model.noise));
  exact.floor = layout.at("noise_floor");
  require_between("the exponent of its noise floor", std::ilogb(exact.floor), -60, -1);
  require_positive("its noise floor", exact.floor);
  exact.neighbours = layout.value("neighbours", Index{0});
  require_between("its number of neighbours", exact.neighbours, 0, 1 << 14);
  if (exact.neighbours > 0) return;
  const Index p = model.trend.count * model.coupled;
  if (p > 0) exact.trend_precisions = tensors.read_list("trend_precisions", {p});
  for (const double precision : exact.trend_precisions)
    require_positive("a precision of its trend", precision);
  if (!tensors.has("posterior_factor")) return;
  model.factor = StoredFactor(tensors.read("posterior_factor", {rows * (rows + 1) / 2}));
  if (p > 0) exact.whitened_basis = tensors.read_list("posterior_basis", {rows, p});
}

Json write_expansion(const ModelData& model, const KernelExpansion& exact,
                     std::vector<io::TensorView>& tensors, std::list<Vector>& converted) {
  const auto add = [&](const std::string& name, const Vector& numbers, Index cols) {
    if (!numbers.empty()) tensors.push_back({name, {length(numbers) / cols, cols}, numbers.data()});
  };
  const auto add_list = [&](const std::string& name, const auto& numbers) {
    if (!numbers.empty())
      tensors.push_back(
          {name, {length(numbers)}, converted.emplace_back(numbers.begin(), numbers.end()).data()});
  };
  Json groups = Json::array();
  for (const SiteGroup& group : exact.sites.groups) {
    const std::string prefix = cat("group", groups.size(), '_');
    Json operators = Json::array();
    for (const Operator& op : group.operators) operators.push_back(json_of(op));
    groups.push_back({{"operators", operators},
                      {"sites", group.sites()},
                      {"site_points", 1},
                      {"site_rows", group.site_rows()}});
    add(prefix + "points", group.points, model.dim());
    add(prefix + "coefficients", group.coefficients, group.site_rows() * group.operators.size());
    add_list(prefix + "ends", group.ends);
    add_list(prefix + "outputs", group.outputs);
    add_list(prefix + "weights", group.weights);
    add_list(prefix + "observed", group.observed);
  }
  add("kernel_coefficients", exact.coefficients, model.columns());
  if (exact.has_posterior) {
    add("observed_values", exact.sites.values, model.columns());
    add_list("observed_series", exact.sites.series);
    add_list("trend_precisions", exact.trend_precisions);
  }
  return {{"kernel", exact.kernel.to_string()},
          {"frequencies", exact.map.frequencies},
          {"seed", exact.map.seed},
          {"sampler", name_of(exact.map.sampler)},
          {"noise_floor", exact.has_posterior ? exact.floor : 0},
          {"neighbours", exact.has_posterior ? exact.neighbours : 0},
          {"groups", groups}};
}

}  // namespace

void write_additions(const ModelData& model, io::Texts& texts, std::vector<io::TensorView>& tensors,
                     std::list<Vector>& converted) {
  Json noise = Json::array();
  for (const SeriesNoise& series : model.noise) {
    noise.push_back({{"operator", series.op ? json_of(*series.op) : Json()},
                     {"variance", series.variance},
                     {"shape", series.shape},
                     {"unit", series.unit},
                     {"rejected", series.is_rejected},
                     {"drops_zeros", series.drops_zeros}});
  }
  texts["settings"] = Json{{"coupled", model.coupled},
                           {"support_power", model.support_power},
                           {"searched_sites", model.searched_sites},
                           {"screening", model.screens},
                           {"keep_outliers", model.keeps_outliers}}
                          .dump();
  texts["noise"] = noise.dump();
  if (model.link)
    texts["link"] = Json{{"output", model.link->output}, {"factor", model.link->factor}}.dump();
  if (!model.warp.empty()) texts["warp"] = json_of(model.warp).dump();
  if (model.trend.count > 0) {
    tensors.push_back({"trend_scales", {model.dim()}, model.trend.scales.data()});
    tensors.push_back({"trend_coefficients",
                       {model.trend.count, model.outputs()},
                       model.trend_coefficients.data()});
  }
  if (!model.box.empty()) tensors.push_back({"grid_box", {2, model.dim()}, model.box.data()});
  if (!model.data_box.empty()) {
    Vector& finite = converted.emplace_back(model.data_box);
    for (double& end : finite) end = std::clamp(end, -DBL_MAX, DBL_MAX);
    tensors.push_back({"data_box", {2, model.inputs()}, finite.data()});
  }
  if (model.exact)
    texts["expansion"] = write_expansion(model, *model.exact, tensors, converted).dump();
}

void read_additions(const io::TensorFile& tensors, bool is_exact, ModelData& model) {
  if (tensors.has("trend_coefficients")) {
    model.trend_coefficients = tensors.read_list("trend_coefficients", {-1, model.outputs()});
    model.trend = {tensors.read_list("trend_scales", {model.dim()}),
                   length(model.trend_coefficients) / model.outputs()};
    if (model.trend.count > model.trend.ends().back())
      tensors.fail("it is corrupt: its trend has too many terms");
  }
  if (tensors.has("grid_box")) model.box = tensors.read_list("grid_box", {2, model.dim()});
  if (tensors.has("data_box")) model.data_box = tensors.read_list("data_box", {2, model.inputs()});
  for (double& end : model.data_box) end *= std::abs(end) == DBL_MAX ? HUGE_VAL : 1;
  describe_faults(tensors, [&] {
    if (tensors.text("noise").empty()) {
      infer_noise(model);
    } else {
      for (const Json& series : parse(tensors, "noise")) {
        const Json& op = series.at("operator");
        model.noise.push_back(
            {op.is_null() ? std::nullopt : std::optional(operator_of(op, model.dim())),
             series.at("variance"), series.value("shape", std::array<Index, 2>{}),
             series.value("unit", 1.0), series.value("rejected", false),
             series.value("drops_zeros", false)});
        require_positive("a unit of its weights", model.noise.back().unit);
        if (model.noise.back().variance < 0)
          throw InvalidArgument("a variance of its noise is negative");
      }
    }
    if (model.noise.size() != model.summary.series.size())
      throw InvalidArgument("its noise does not fit its summary");
    if (tensors.text("settings").empty()) infer_rejections(model);
    if (is_exact) read_expansion(tensors, parse(tensors, "expansion"), model);
  });
}

void read_settings(const io::TensorFile& tensors, ModelData& model) {
  if (tensors.text("settings").empty()) return;
  describe_faults(tensors, [&] {
    const Json settings = parse(tensors, "settings");
    model.coupled = settings.at("coupled");
    model.support_power = settings.at("support_power");
    model.searched_sites = settings.value("searched_sites", Index{0});
    model.screens = settings.at("screening");
    model.keeps_outliers = settings.at("keep_outliers");
    if (model.coupled < 1 || model.coupled > std::max<Index>(model.outputs(), 1) ||
        model.outputs() % model.coupled != 0 || model.support_power < 0)
      throw InvalidArgument("its settings do not fit its outputs");
    if (!tensors.text("link").empty()) {
      const Json link = parse(tensors, "link");
      require_between("the output that it borrows from", link.at("output"), 0, limits::kMaxOutputs);
      model.link = {link.at("output"), link.at("factor")};
    }
    if (!tensors.text("warp").empty()) model.warp = warp_of(parse(tensors, "warp"), model.dim());
  });
}

}  // namespace drff::detail
