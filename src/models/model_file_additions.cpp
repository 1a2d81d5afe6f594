#include "models/model_file_additions.hpp"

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

Json json_of(const Operator& op) {
  Json terms = Json::array();
  for (const auto& [coefficient, axes] : op.terms())
    terms.push_back({{"coefficient", coefficient}, {"axes", axes}});
  return terms;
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

SiteGroup read_group(const io::TensorFile& tensors, const Json& layout, const std::string& prefix,
                     Index dim) {
  constexpr Index kMost = Index{1} << 24;
  std::vector<Operator> operators;
  for (const Json& op : layout.at("operators")) operators.push_back(operator_of(op, dim));
  SiteGroup group{operators, layout.at("site_points"), layout.at("site_rows"), layout.at("sites")};
  for (const Index size : {group.site_points, group.site_rows, group.sites})
    require_between("a size of a group of sites", size, 1, kMost);
  const Index rows = group.sites * group.site_rows;
  group.points = tensors.read_list(prefix + "points", {group.sites * group.site_points, dim});
  if (tensors.has(prefix + "combinations") || group.site_rows != group.site_width())
    group.combinations = tensors.read_list(prefix + "combinations", {rows, group.site_width()});
  group.observed = read_numbers(tensors, prefix + "observed", -1, rows);
  Index sites = 0;
  for (Index k = 0; k < group.rows(); ++k) {
    if (k > 0 && group.observed[k] <= group.observed[k - 1])
      throw InvalidArgument("its observed rows are out of order");
    sites += k == 0 || group.observed[k] / group.site_rows > group.observed[k - 1] / group.site_rows
                 ? 1
                 : 0;
  }
  if (sites != group.sites) throw InvalidArgument("one of its sites has no observation");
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
    rows += exact.sites.groups.emplace_back(read_group(tensors, group, prefix, model.dim())).rows();
  }
  exact.coefficients = tensors.read_list("kernel_coefficients", {rows, model.outputs()});
  exact.sites.series.resize(rows);
  exact.has_posterior = tensors.has("observed_values");
  if (!exact.has_posterior) return;
  exact.sites.values = tensors.read_list("observed_values", {rows, model.outputs()});
  exact.sites.series = read_numbers(tensors, "observed_series", rows, length(model.noise));
  exact.floor = layout.at("noise_floor");
  require_between("the exponent of its noise floor", std::ilogb(exact.floor), -60, -1);
  require_positive("its noise floor", exact.floor);
  exact.neighbours = layout.value("neighbours", Index{0});
  require_between("its number of neighbours", exact.neighbours, 0, 1 << 14);
  if (exact.neighbours > 0) return;
  const Index p = model.trend.count;
  if (p > 0) exact.trend_precisions = tensors.read_list("trend_precisions", {p});
  for (const double precision : exact.trend_precisions)
    require_positive("a precision of its trend", precision);
  if (!tensors.has("posterior_factor")) return;
  model.factor = tensors.read("posterior_factor", {rows * (rows + 1) / 2});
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
                      {"sites", group.sites},
                      {"site_points", group.site_points},
                      {"site_rows", group.site_rows}});
    add(prefix + "points", group.points, model.dim());
    add(prefix + "combinations", group.combinations, group.site_width());
    add_list(prefix + "observed", group.observed);
  }
  add("kernel_coefficients", exact.coefficients, model.outputs());
  if (exact.has_posterior) {
    add("observed_values", exact.sites.values, model.outputs());
    add_list("observed_series", exact.sites.series);
    add_list("trend_precisions", exact.trend_precisions);
  }
  if (model.factor.size() > 0 && exact.sites.rows() <= kMostStoredRows) {
    tensors.push_back({"posterior_factor", {model.factor.size()}, model.factor.data()});
    add("posterior_basis", exact.whitened_basis, model.trend.count);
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
  for (const auto& [op, variance] : model.noise)
    noise.push_back({{"operator", op ? json_of(*op) : Json()}, {"variance", variance}});
  texts["noise"] = noise.dump();
  if (model.trend.count > 0) {
    tensors.push_back({"trend_scales", {model.dim()}, model.trend.scales.data()});
    tensors.push_back({"trend_coefficients",
                       {model.trend.count, model.outputs()},
                       model.trend_coefficients.data()});
  }
  if (!model.box.empty()) tensors.push_back({"grid_box", {2, model.dim()}, model.box.data()});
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
  const auto parse = [&](const char* name) {
    constexpr int kDeepest = 8;
    return Json::parse(tensors.text(name), [](int depth, auto, Json&) {
      if (depth > kDeepest) throw InvalidArgument("its header is nested too deeply");
      return true;
    });
  };
  try {
    if (tensors.text("noise").empty()) {
      infer_noise(model);
    } else {
      for (const Json& series : parse("noise")) {
        const Json& op = series.at("operator");
        model.noise.push_back(
            {op.is_null() ? std::nullopt : std::optional(operator_of(op, model.dim())),
             series.at("variance")});
        if (model.noise.back().variance < 0)
          throw InvalidArgument("a variance of its noise is negative");
      }
    }
    if (model.noise.size() != model.summary.series.size())
      throw InvalidArgument("its noise does not fit its summary");
    if (is_exact) read_expansion(tensors, parse("expansion"), model);
  } catch (const Json::exception&) {
    tensors.fail("it is corrupt: its description of the observations cannot be read");
  } catch (const InvalidArgument& error) {
    if (std::string_view(error.what()).starts_with(tensors.name())) throw;
    tensors.fail("it is corrupt: ", error.what());
  }
}

}  // namespace drff::detail
