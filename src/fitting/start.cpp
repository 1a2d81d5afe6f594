#include "fitting/start.hpp"

#include <map>

#include "base/text.hpp"
#include "kernels/kernel_spec.hpp"
#include "maps/radial_sum.hpp"
#include "methods/exact_process.hpp"
#include "observations/fit_options.hpp"
#include "policy/policy.hpp"

namespace drff::detail {
namespace {

const ModelData& part_with(const Model& start, Index output) {
  const ModelData& model = start.contents();
  for (Index k = 0; k < length(model.parts); ++k) {
    if (std::ranges::count(model.summary.parts[k].outputs, output) > 0) return model.parts[k];
  }
  return model;
}

}  // namespace

void check_start(const ObservationReader& reader, const FitOptions& options) {
  if (!options.start) return;
  const Model& start = *options.start;
  const std::vector<std::string>& names = start.summary().input_names;
  const std::vector<std::string>& own = options.input_names;
  if (start.dim() != reader.dim || (!names.empty() && !own.empty() && names != own)) {
    const auto listed = [](Index count, const std::vector<std::string>& of_inputs) {
      return cat(counted(count, "input"), of_inputs.empty() ? "" : cat(" (", join(of_inputs), ')'));
    };
    throw InvalidArgument(cat("the start has other inputs: it has ", listed(start.dim(), names),
                              ", but the observations have ", listed(reader.dim, own)));
  }
  const auto periodic = [](const Warp& warp) { return warp.inputs_of(Coordinate::Kind::kSine); };
  if (periodic(part_with(start, 0).warp) != periodic(Warp::stated(options, reader.dim)))
    throw InvalidArgument("the start has other inputs with a period than the options give");
  if (start.outputs() > 1 && start.outputs() != reader.outputs * reader.coupled) {
    throw InvalidArgument(cat("the start has ", start.outputs(),
                              " outputs, but the observations have ",
                              reader.outputs * reader.coupled));
  }
}

const ModelData* start_of(const Observed& observed, Index output) {
  if (!observed.options.start) return nullptr;
  const ModelData& part = part_with(*observed.options.start, output);
  const Index searched = part.searched_sites > 0 ? part.searched_sites : part.summary.points;
  return static_cast<double>(observed.data.observed_sites()) <=
                 policy::kGrowthOfAStart * static_cast<double>(searched)
             ? &part
             : nullptr;
}

OutputGroups group_as_start(const FitOptions& options, const std::vector<Index>& outputs) {
  std::map<const ModelData*, std::vector<Index>> by_part;
  for (Index k = 0; k < length(outputs) && options.start; ++k)
    by_part[&part_with(*options.start, outputs[k])].push_back(k);
  OutputGroups groups;
  for (auto& [part, places] : by_part) groups.push_back(std::move(places));
  return groups;
}

KernelShape shape_of_start(const ModelData& part, const std::optional<Kernel>& named) {
  const std::string& text = part.summary.kernel;
  if (text.empty() || text.find("custom") != std::string::npos) return {};
  const Kernel kernel = parse_kernel(text);
  const auto& terms = kernel.spec().terms;
  const auto is_alike = [](const KernelTerm& a, const KernelTerm& b) {
    return a.factors[0].matrix == b.factors[0].matrix;
  };
  if (named ? !std::ranges::equal(terms, named->spec().terms, is_alike) : !is_radial_sum(kernel))
    return {};
  if (!is_radial_sum(kernel) && kernel.spec().plain_factor() == nullptr) return {};
  KernelShape shape = shape_of(part, kernel);
  const std::string& sentence = part.summary.structure;
  if (!shape.terms.empty() && !named)
    shape.description = sentence.substr(
        0, std::min(sentence.find(", on the logarithm"), sentence.find(", as a difference")));
  return shape;
}

double screened_error(const ModelData& part) {
  const auto is_fault = [](const Finding& one) { return one.code == "wrong_slopes"; };
  if (!part.screens || part.noise.size() < 2 || part.noise[0].op != value(part.dim()) ||
      std::ranges::any_of(part.summary.findings, is_fault))
    return 0;
  const Vector& errors = part.summary.series[0].validation_relative;
  return errors.empty() ? 0 : std::ranges::max(errors);
}

Warp logarithms_of(const ModelData& part) {
  if (part.warp.inputs_of(Coordinate::Kind::kLogarithm).empty()) return {};
  Warp logarithms = part.warp;
  logarithms.log_output = false;
  return logarithms;
}

}  // namespace drff::detail
