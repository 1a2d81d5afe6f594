// Every named kernel and spectrum. One that is built on an existing Distribution is added here
// alone.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/kernel.hpp"
#include "kernels/distribution_properties.hpp"
#include "kernels/kernel_spec.hpp"

namespace drff {
namespace {

using detail::cat;
using detail::Distribution;
using detail::Family;
using detail::quote;
using std::numbers::sqrt2;
using Values = std::vector<double>;

struct Range {
  const char* text;
  bool (*holds)(double);
};

constexpr Range kPositive{"positive and finite", [](double x) { return x > 0; }};
constexpr Range kWhole{"a positive whole number",
                       [](double x) { return x >= 1 && x == std::floor(x); }};
constexpr Range kHalfOrMore{"at least 0.5", [](double x) { return x >= 0.5; }};
constexpr Range kProbability{"between 0 and 1, exclusive", [](double x) { return x > 0 && x < 1; }};
constexpr Range kAnyReal{"finite", [](double) { return true; }};

struct Parameter {
  const char* name;
  Range range = kPositive;
  std::optional<double> fallback{};
};

/// A parameter that only sets the scale, and is 1 unless given.
Parameter unit(const char* name) {
  return {name, kPositive, 1};
}

/// w is `scale` times a draw from `distribution`.
struct ScaledDistribution {
  Distribution distribution;
  double scale = 1;
};

struct Entry {
  const char* name;
  const char* formula;
  std::vector<Parameter> parameters;
  ScaledDistribution (*make)(const Values&);
  bool radial = false;
  double (*lengthscale_of_gamma)(double) = nullptr;
  const char* orders_mean = "all";
  const char* orders_variance = "all";
};

/// u = scale G(power / tail)^(1 / tail), whose density is like u^(power - 1) exp(-(u /
/// scale)^tail).
ScaledDistribution generalized_gamma(double scale, double power, double tail) {
  return {{Family::kGeneralizedGamma, power, tail}, scale};
}

ScaledDistribution weibull_logarithmic(double prob, double rate, double shape) {
  return {{Family::kWeibullLogarithmic, prob, shape},
          detail::portable::exp(-detail::portable::log(rate) / shape)};
}

ScaledDistribution generalized_hyperbolic(double index, double rate, double delta) {
  Distribution distribution{Family::kHyperbolic, index, rate * delta};
  // Beyond these the log density of the sampler would be lost in rounding.
  if (distribution.b < 1e-100 || distribution.b > 1e8 || std::abs(index) > 1000) {
    throw InvalidArgument(
        "a hyperbolic spectrum needs rate * delta between 1e-100 and 1e8, and an "
        "index between -1000 and 1000");
  }
  const double ratio = std::abs(index) / distribution.b;  // mode = asinh(index / b)
  distribution.mode =
      std::copysign(detail::portable::log(ratio + std::sqrt(ratio * ratio + 1)), index);
  for (const double side : {-1.0, 1.0}) {
    double inside = 0;
    double outside = 1000;
    for (int step = 0; step < 60; ++step) {
      const double middle = (inside + outside) / 2;
      (hyperbolic_drop(distribution, side * middle) > -1 ? inside : outside) = middle;
    }
    (side < 0 ? distribution.left : distribution.right) = outside;
  }
  return {distribution, std::sqrt(delta / rate)};
}

// clang-format off
const std::vector<Entry>& entries() {
  using V = const Values&;
  static const std::vector<Entry> table{
    {"gaussian", "exp(-rho^2/2)", {},
     [](V) { return ScaledDistribution{{Family::kGaussian}}; }, true, [](double g) { return std::sqrt(0.5 / g); }},
    {"laplacian", "exp(-sum |t_i|)", {},
     [](V) { return ScaledDistribution{{Family::kCauchy}}; }, false, [](double g) { return 1 / g; }, "0", "0"},
    {"exponential", "exp(-rho)", {},
     [](V) { return ScaledDistribution{{Family::kMatern, 0.5}}; }, true, nullptr, "0", "0"},
    {"cauchy", "1/(1+rho^2)", {},
     [](V) { return ScaledDistribution{{Family::kGammaMixture, 1}, sqrt2}; }, true, [](double g) { return std::sqrt(1 / g); }},
    {"inverse-multiquadric", "(1+rho^2)^-beta", {{"beta", kPositive, 0.5}},
     [](V p) { return ScaledDistribution{{Family::kGammaMixture, p[0]}, sqrt2}; }, true},
    {"rational-quadratic", "(1+rho^2/(2 alpha))^-alpha", {{"alpha", kPositive, 1}},
     [](V p) { return ScaledDistribution{{Family::kGammaMixture, p[0]}, std::sqrt(1 / p[0])}; }, true},
    {"matern", "2^(1-nu) y^nu K_nu(y)/Gamma(nu), y=sqrt(2 nu) rho", {{"nu"}},
     [](V p) { return ScaledDistribution{{Family::kMatern, p[0]}}; }, true, nullptr, "< 2 nu", "< nu"},
    {"sinc", "prod sin(t_i)/t_i", {},
     [](V) { return ScaledDistribution{{Family::kUniform}}; }},

    {"spectrum:gaussian", "exp(-u^2/(2 sigma^2))", {unit("sigma")},
     [](V p) { return ScaledDistribution{{Family::kGaussian}, p[0]}; }, true},
    {"spectrum:laplace", "exp(-rate u)", {unit("rate")},
     [](V p) { return generalized_gamma(1 / p[0], 1, 1); }},
    {"spectrum:generalized-gaussian", "exp(-(u/scale)^shape)", {{"shape"}, unit("scale")},
     [](V p) { return generalized_gamma(p[1], 1, p[0]); }},
    {"spectrum:variance-gamma", "u^(shape-1/2) K_(shape-1/2)(rate u)", {{"shape"}, unit("rate")},
     [](V p) { return ScaledDistribution{{Family::kGammaMixture, p[0]}, sqrt2 / p[1]}; }},
    {"spectrum:weibull", "u^(shape-1) exp(-(u/scale)^shape)", {{"shape"}, unit("scale")},
     [](V p) { return generalized_gamma(p[1], p[0], p[0]); }},
    {"spectrum:exponentiated-exponential", "(1-v)^(power-1) v, v=exp(-u/scale)", {{"power"}, unit("scale")},
     [](V p) { return ScaledDistribution{{Family::kExponentiatedWeibull, p[0], 1}, p[1]}; }},
    {"spectrum:exponentiated-weibull", "u^(shape-1) (1-v)^(power-1) v, v=exp(-(u/scale)^shape)", {{"power"}, {"shape"}, unit("scale")},
     [](V p) { return ScaledDistribution{{Family::kExponentiatedWeibull, p[0], p[1]}, p[2]}; }},
    {"spectrum:nakagami", "u^(2 shape-1) exp(-shape u^2/spread)", {{"shape", kHalfOrMore}, unit("spread")},
     [](V p) { return generalized_gamma(std::sqrt(p[1] / p[0]), 2 * p[0], 2); }},
    {"spectrum:chi-squared", "u^(dof/2-1) exp(-u/2)", {{"dof"}},
     [](V p) { return generalized_gamma(2, p[0] / 2, 1); }},
    {"spectrum:erlang", "u^(shape-1) exp(-rate u)", {{"shape", kWhole}, unit("rate")},
     [](V p) { return generalized_gamma(1 / p[1], p[0], 1); }},
    {"spectrum:gamma", "u^(shape-1) exp(-u/scale)", {{"shape"}, unit("scale")},
     [](V p) { return generalized_gamma(p[1], p[0], 1); }},
    {"spectrum:generalized-gamma", "u^(shape-1) exp(-(u/scale)^power)", {{"shape"}, {"power"}, unit("scale")},
     [](V p) { return generalized_gamma(p[2], p[0], p[1]); }},
    {"spectrum:rayleigh", "u exp(-u^2/(2 sigma^2))", {unit("sigma")},
     [](V p) { return generalized_gamma(p[0] * sqrt2, 2, 2); }},
    {"spectrum:maxwell-boltzmann", "u^2 exp(-u^2/(2 scale^2))", {unit("scale")},
     [](V p) { return generalized_gamma(p[0] * sqrt2, 3, 2); }},
    {"spectrum:chi", "u^(dof-1) exp(-u^2/2)", {{"dof"}},
     [](V p) { return generalized_gamma(sqrt2, p[0], 2); }},
    {"spectrum:exponential-logarithmic", "v/(1-v), v=(1-prob) exp(-rate u)", {{"prob", kProbability}, unit("rate")},
     [](V p) { return weibull_logarithmic(p[0], p[1], 1); }},
    {"spectrum:weibull-logarithmic", "u^(shape-1) v/(1-v), v=(1-prob) exp(-rate u^shape)", {{"prob", kProbability}, unit("rate"), {"shape"}},
     [](V p) { return weibull_logarithmic(p[0], p[1], p[2]); }},
    {"spectrum:gamma-gompertz", "exp(rate u)/(beta-1+exp(rate u))^(shape+1)", {unit("rate"), {"shape"}, {"beta"}},
     [](V p) { return ScaledDistribution{{Family::kGammaGompertz, p[1], p[2]}, 1 / p[0]}; }},
    {"spectrum:hyperbolic-secant", "sech(pi u/2)", {},
     [](V) { return ScaledDistribution{{Family::kHyperbolicSecant}, 2 / std::numbers::pi}; }},
    {"spectrum:logistic", "sech(u/(2 scale))^2", {unit("scale")},
     [](V p) { return ScaledDistribution{{Family::kLogistic}, p[0]}; }},
    {"spectrum:normal-inverse-gaussian", "K_1(rate y)/y, y=sqrt(delta^2+u^2)", {unit("rate"), unit("delta")},
     [](V p) { return generalized_hyperbolic(-0.5, p[0], p[1]); }},
    {"spectrum:hyperbolic", "exp(-rate y), y=sqrt(delta^2+u^2)", {unit("rate"), unit("delta")},
     [](V p) { return generalized_hyperbolic(1, p[0], p[1]); }},
    {"spectrum:generalized-hyperbolic", "y^(index-1/2) K_(index-1/2)(rate y), y=sqrt(delta^2+u^2)", {{"index", kAnyReal}, unit("rate"), unit("delta")},
     [](V p) { return generalized_hyperbolic(p[0], p[1], p[2]); }},
  };
  return table;
}
// clang-format on

/// Levenshtein's distance.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({replaced, row[j] + 1, row[j - 1] + 1}));
    }
  }
  return row.back();
}

const Entry& find_entry(std::string_view name) {
  const auto bare = [](std::string_view full) {
    return full.substr(full.find(':') + 1).substr(0, 64);
  };
  std::vector<std::pair<std::size_t, std::string_view>> ranked;
  for (const Entry& entry : entries()) {
    if (entry.name == name) return entry;
    const std::string_view wanted = name == "rbf" ? "gaussian" : bare(name);
    ranked.emplace_back(edit_distance(wanted, bare(entry.name)), entry.name);
  }
  std::partial_sort(ranked.begin(), ranked.begin() + 3, ranked.end());
  throw InvalidArgument(cat("unknown kernel ", quote(name), "; the nearest names are ",
                            ranked[0].second, ", ", ranked[1].second, " and ", ranked[2].second));
}

Values parameter_values(const Entry& entry, KernelParameters given) {
  std::vector<std::string> names;
  names.reserve(entry.parameters.size() + 1);
  for (const Parameter& parameter : entry.parameters) names.emplace_back(parameter.name);
  for (const auto& [name, number] : given) {
    if (std::count(names.begin(), names.end(), name) > 0) continue;
    names.emplace_back("lengthscale");
    throw InvalidArgument(
        cat(entry.name, " has no parameter ", quote(name), "; it takes ", detail::join(names)));
  }
  Values values;
  for (const auto& [name, range, fallback] : entry.parameters) {
    const std::optional<double> number = given.contains(name) ? given[name] : fallback;
    if (!number) {
      throw InvalidArgument(cat(entry.name, " needs ", name, ", which is ", range.text, ", as in ",
                                entry.name, '(', name, "=...)"));
    }
    if (!std::isfinite(*number) || !range.holds(*number)) {
      throw InvalidArgument(
          cat(entry.name, ": ", name, " must be ", range.text, ", not ", *number));
    }
    values.push_back(*number);
  }
  return values;
}

Values lengthscales_of(const Entry& entry, const KernelOptions& options) {
  Values lengthscales = options.lengthscale.values;
  if (!options.gamma.values.empty()) {
    if (!lengthscales.empty()) throw InvalidArgument("give lengthscale or gamma, not both");
    if (entry.lengthscale_of_gamma == nullptr) {
      throw InvalidArgument(cat(entry.name, " has no gamma; give its lengthscale"));
    }
    for (const double gamma : options.gamma.values) {
      detail::require_positive("gamma", gamma);
      lengthscales.push_back(entry.lengthscale_of_gamma(gamma));
    }
  }
  for (const double lengthscale : lengthscales)
    detail::require_positive("lengthscale", lengthscale);
  return lengthscales;
}

}  // namespace

Kernel make_kernel(std::string_view name, const KernelParameters& parameters,
                   const KernelOptions& options) {
  const detail::DefaultFloatingPoint environment;
  const Entry& entry = find_entry(name);
  const Values values = parameter_values(entry, parameters);
  const Values given = lengthscales_of(entry, options);
  const auto [distribution, scale] = entry.make(values);
  detail::Atom atom{entry.name,  {}, given, distribution, given.empty() ? Values{1} : given,
                    entry.radial};
  for (std::size_t at = 0; at < values.size(); ++at)
    atom.parameters[entry.parameters[at].name] = values[at];
  for (double& lengthscale : atom.lengthscales) {
    lengthscale /= scale;
    detail::require_positive("the lengthscale over the spectrum's scale", lengthscale);
  }
  return kernel_of(detail::Factor{.atoms = {std::move(atom)}});
}

std::vector<KernelInfo> kernel_catalogue() {
  const detail::DefaultFloatingPoint environment;
  std::vector<KernelInfo> catalogue;
  for (const Entry& entry : entries()) {
    KernelInfo info{entry.name,        entry.formula,         {}, entry.radial,
                    entry.orders_mean, entry.orders_variance, {}};
    Values probe;
    for (const auto& [name, range, fallback] : entry.parameters) {
      info.parameters.push_back({name, range.text, fallback});
      // Distinct values show which parameter, if any, is the tail exponent.
      probe.push_back(0.625 + 0.0625 * static_cast<double>(probe.size()));
    }
    const double exponent = detail::tail_of(entry.make(probe).distribution).exponent;
    const auto source = std::find(probe.begin(), probe.end(), exponent);
    info.tail_exponent =
        source == probe.end() ? cat(exponent) : entry.parameters[source - probe.begin()].name;
    catalogue.push_back(std::move(info));
  }
  return catalogue;
}

Kernel gaussian(const KernelOptions& options) {
  return make_kernel("gaussian", {}, options);
}

Kernel laplacian(const KernelOptions& options) {
  return make_kernel("laplacian", {}, options);
}

Kernel exponential(const KernelOptions& options) {
  return make_kernel("exponential", {}, options);
}

Kernel cauchy(const KernelOptions& options) {
  return make_kernel("cauchy", {}, options);
}

Kernel inverse_multiquadric(double beta, const KernelOptions& options) {
  return make_kernel("inverse-multiquadric", {{"beta", beta}}, options);
}

Kernel rational_quadratic(double alpha, const KernelOptions& options) {
  return make_kernel("rational-quadratic", {{"alpha", alpha}}, options);
}

Kernel matern(double nu, const KernelOptions& options) {
  return make_kernel("matern", {{"nu", nu}}, options);
}

Kernel sinc(const KernelOptions& options) {
  return make_kernel("sinc", {}, options);
}

}  // namespace drff
