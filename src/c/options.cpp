// Options by name, so that a new one changes no structure in C or Fortran.
#include <algorithm>
#include <limits>

#include "base/option_names.hpp"
#include "base/require.hpp"
#include "c/handles.hpp"

namespace drff::c {
namespace {

using detail::cat;

/// One assignment, which converts its value to whatever the named option holds.
class Setting {
 public:
  using Value =
      std::variant<std::int64_t, double, std::string_view, std::span<const double>, Model>;

  Setting(std::string_view name, Value value) : name_(name), value_(std::move(value)) {}

  /// The fields are set if this is the option's name.
  template <class Field, class... Others>
  void offer(std::string_view name, Field& field, Others&... others) {
    known_.push_back(name);
    if (name != name_) return;
    read(field);
    ((others = field), ...);
  }

  void finish() const {
    if (std::count(known_.begin(), known_.end(), name_) > 0) return;
    throw InvalidArgument(
        cat("there is no option ", detail::quote(name_), "; there are ", detail::join(known_)));
  }

 private:
  template <class Kind>
  [[nodiscard]] Kind as(std::string_view kind) const {
    if (const Kind* value = std::get_if<Kind>(&value_)) return *value;
    throw InvalidArgument(cat("the option ", name_, " takes ", kind));
  }

  template <std::integral Field>
  void read(Field& field) const {
    const auto number = as<std::int64_t>("an integer");
    if constexpr (!std::is_same_v<Field, std::uint64_t>) {  // a seed takes all 64 bits
      detail::require_between(name_, number, 0, std::numeric_limits<Field>::max());
    }
    field = static_cast<Field>(number);
  }

  void read(double& field) const {
    const std::int64_t* whole = std::get_if<std::int64_t>(&value_);
    field = whole == nullptr ? as<double>("a number") : static_cast<double>(*whole);
  }

  template <class Number>
  void read(std::optional<Number>& field) const {
    Number number{};
    read(number);
    field = number;
  }

  void read(std::vector<double>& field) const {
    if (const auto* list = std::get_if<std::span<const double>>(&value_))
      return field.assign(list->begin(), list->end());
    double number = 0;
    read(number);
    field = {number};
  }

  void read(std::optional<Model>& field) const { field = as<Model>("a model"); }

  void read(std::string& field) const { field = as<std::string_view>("text"); }

  template <class Enum>
  requires std::is_enum_v<Enum>
  void read(Enum& field) const {
    field = detail::named<Enum>(cat("the option ", name_), as<std::string_view>("text"));
  }

  std::string_view name_;
  Value value_;
  std::vector<std::string_view> known_;
};

void set(drff_options* options, const char* name, Setting::Value value) {
  auto& [cpu, cuda, map, fit, field, names_features] = *given(options, "the set of options");
  Setting setting(given(name, "the option's name"), std::move(value));
  setting.offer("threads", cpu.threads);
  setting.offer("simd_target", cpu.simd_target);
  setting.offer("workspace_bytes", cpu.workspace_bytes, cuda.workspace_bytes);
  setting.offer("gram_method", cpu.gram_method, cuda.gram_method);
  setting.offer("store_frequencies", cuda.store_frequencies);
  setting.offer("check_device_points", cuda.check_device_points);
  setting.offer("tf32", cuda.tf32);
  setting.offer("points_per_draw", cuda.points_per_draw);
  setting.offer("pool_memory", cuda.pool_memory);
  setting.offer("mixed_precision", cuda.mixed_precision);
  setting.offer("map", map.map);
  setting.offer("seed", map.seed, fit.seed, field.seed);
  setting.offer("sampler", map.sampler, fit.sampler);
  setting.offer("extent", map.extent, fit.extent);
  setting.offer("periods", field.periods.values, fit.periods.values);
  setting.offer("divergence_free", field.divergence_free);
  setting.offer("budget_seconds", fit.budget_seconds);
  setting.offer("standardize", fit.standardize);
  setting.offer("ridge", fit.ridge);
  setting.offer("amplitude", fit.amplitude);
  setting.offer("tuning_points", fit.tuning_points);
  setting.offer("tuning_frequencies", fit.tuning_frequencies);
  setting.offer("validation_share", fit.validation_share);
  setting.offer("solver", fit.solver);
  setting.offer("tolerance", fit.tolerance);
  setting.offer("max_iterations", fit.max_iterations);
  setting.offer("allow_unconverged", fit.allow_unconverged);
  setting.offer("preconditioner_frequencies", fit.preconditioner_frequencies);
  setting.offer("posterior", fit.posterior);
  setting.offer("posterior_draws", fit.posterior_draws);
  setting.offer("keep_outliers", fit.keep_outliers);
  setting.offer("screening", fit.screening);
  setting.offer("log_output", fit.log_output);
  setting.offer("structure", fit.structure);
  setting.offer("start", fit.start);
  setting.offer("model_path", fit.model_path);
  setting.offer("method", fit.method);
  setting.offer("trend", fit.trend);
  setting.offer("memory_bytes", fit.memory_bytes);
  setting.finish();
  names_features =
      names_features || name == std::string_view("sampler") || name == std::string_view("solver");
}

}  // namespace
}  // namespace drff::c

using namespace drff;

drff_status drff_options_create(drff_options** options) {
  return c::create(options, [] { return drff_options(); });
}

drff_status drff_options_set_integer(drff_options* options, const char* name, int64_t value) {
  return c::guarded([&] { c::set(options, name, value); });
}

drff_status drff_options_set_real(drff_options* options, const char* name, double value) {
  return c::guarded([&] { c::set(options, name, value); });
}

drff_status drff_options_set_reals(drff_options* options, const char* name, const double* values,
                                   int64_t count) {
  return c::guarded([&] {
    detail::require_between("the number of values", count, 0, limits::kMaxDim);
    c::set(options, name,
           std::span(count == 0 ? values : c::given(values, "the array of values"), count));
  });
}

drff_status drff_options_set_text(drff_options* options, const char* name, const char* value) {
  return c::guarded([&] { c::set(options, name, c::given(value, "the option's text")); });
}

drff_status drff_options_set_model(drff_options* options, const char* name,
                                   const drff_model* value) {
  return c::guarded([&] { c::set(options, name, c::given(value, "the model")->model); });
}

void drff_options_destroy(drff_options* options) {
  delete options;
}
