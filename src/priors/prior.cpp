#include "priors/prior.hpp"

#include <map>
#include <numeric>

#include "kernels/kernel_spec.hpp"
#include "policy/policy.hpp"

namespace drff::detail {

Prior::Prior(const Observed& observed, std::vector<Kernel> choices, TrendBasis largest_trend,
             ResidualSlopes found, std::vector<KernelShape::Summand> summands)
    : data(observed.data),
      options(observed.options),
      kernels(std::move(choices)),
      trend(std::move(largest_trend)),
      slopes(std::move(found)),
      terms(std::move(summands)),
      noise_places_(data.series.size()) {
  using enum Parameter::Name;
  if (terms.empty() && with_lengthscales(kernels[0], data.spread)) unit = unit_lengthscales(data);
  declare_terms();
  parameters.resize(unit.size(), {kLengthscale, -25, 25});
  parameters.resize(kernel_count(), {kWeight, -25, 25});
  std::map<Index, std::vector<Index>> by_order;
  for (Index s = 0; s < length(data.series) && !options.ridge; ++s) {
    const Series& series = data.series[s];
    learns_variance = learns_variance || (series.noise.value_or(0) > 0 && !options.amplitude);
    if (!series.noise) by_order[data.order_of(s)].push_back(s);
  }
  for (const auto& [order, members] : by_order) {
    parameters.push_back({kNoise, -HUGE_VAL, 7, members});
    for (const Index s : members.size() > 1 ? members : std::vector<Index>())
      parameters.push_back({kSeriesNoise, -HUGE_VAL, HUGE_VAL, {s}});
  }
  if (learns_variance) parameters.push_back({kVariance});
  for (Index k = 0; k < length(parameters); ++k) {
    for (const Index s : parameters[k].series) noise_places_[s].push_back(k);
  }
}

// A weight that the caller gave stays, and so do those of a kernel with a given amplitude.
void Prior::declare_terms() {
  Index place = 0;
  for (Index t = 0; t < length(terms); ++t) {
    const Vector& own = terms[t].lengthscales;
    append(unit, own);
    for (Index k = 0; k < length(own); ++k) places_.push_back(place + k);
    place += length(terms[t].matrix.empty() ? data.spread : Vector(terms[t].matrix.size()));
    if (!own.empty() && terms.size() > 1 && kernels[0].spec().terms[t].weight == 1 &&
        !options.amplitude && !options.ridge)
      weighted_.push_back(t);
  }
  for (const Index t : weighted_) places_.push_back(place + t);
}

void Prior::decode_terms(const Vector& x, Hyperparameters& found) const {
  std::vector<KernelShape::Summand> tuned = terms;
  KernelSpec spec = found.kernel.spec();
  for (Index k = 0; k < length(weighted_); ++k)
    tuned[weighted_[k]].weight *= std::exp(2 * x[length(unit) + k]);
  auto next = found.lengthscales.begin();
  for (Index t = 0; t < length(terms); ++t) {
    for (double& lengthscale : tuned[t].lengthscales) lengthscale = *next++;
    if (!tuned[t].lengthscales.empty()) set_lengthscales(spec.terms[t], tuned[t].lengthscales);
    spec.terms[t].weight = tuned[t].weight;
  }
  found.kernel = kernel_of(std::move(spec));
  found.lengthscales = overall_lengthscales(tuned, data.spread);
  found.places = places_;
}

Vector Prior::start(Vector scales, double noise) const {
  scales.resize(parameters.size());
  for (Index k = 0; k < length(scales); ++k) {
    if (parameters[k].name == Parameter::Name::kNoise) scales[k] = noise;
  }
  return scales;
}

void Prior::begin_at(const KernelShape::Start& given) {
  Vector logs;
  for (Index c = 0; c < length(given.lengthscales) && c < length(unit) && terms.empty(); ++c)
    logs.push_back(std::log(given.lengthscales[c] / unit[c]));
  first = start(logs, std::log(3e-2));
  for (Index k = 0; k < length(first); ++k) {
    Vector known;
    for (const Index s : parameters[k].series) {
      for (const auto& [op, ratio] : given.noise_ratios) {
        if (data.series[s].op == op && !slopes.explained[s]) known.push_back(std::log(ratio) / 2);
      }
    }
    if (parameters[k].name == Parameter::Name::kNoise && !known.empty())
      first[k] =
          std::accumulate(known.begin(), known.end(), 0.0) / static_cast<double>(known.size());
  }
}

double Prior::noise_ratio(const Vector& x, Index series) const {
  double sum = 0;
  for (const Index k : noise_places_[series]) sum += x[k];
  return noise_places_[series].empty() ? 0 : std::exp(2 * sum);
}

Hyperparameters Prior::decode(const Tuned& state, const Vector& x, double floor) const {
  Hyperparameters found{kernels[state.kernel], {},  {}, {}, trend.count,
                        state.trend_variances, unit};
  for (Index c = 0; c < length(unit); ++c) found.lengthscales[c] *= std::exp(x[c]);
  if (!terms.empty()) decode_terms(x, found);
  if (terms.empty() && !unit.empty())
    found.kernel = with_lengthscales(found.kernel, found.lengthscales).value_or(found.kernel);
  double variance = learns_variance ? std::exp(x.back()) : 0;
  if (options.amplitude && !options.ridge) variance = std::pow(*options.amplitude / data.scale, 2);
  if (variance > 0) found.variances.assign(data.mean.size(), variance);
  for (Index s = 0; s < length(data.series); ++s) {
    const Series& series = data.series[s];
    const double given =
        std::pow(series.noise.value_or(0) / data.scale, 2) / (variance > 0 ? variance : 1);
    found.absolute.push_back(options.ridge ? 1 / ridge_precision(series, data, options) : given);
    found.relative.push_back(found.absolute.back() > 0 ? 0 : floor + noise_ratio(x, s));
  }
  return found;
}

// It is normal on the level of the log lengthscales and on a series' own noise, and Student's t on
// each lengthscale's distance from what the slopes suggest, and on each weight's from its start.
Slope Prior::penalty(const Vector& x) const {
  const Index scales = lengthscale_count();
  const Vector shape = flatness();
  Slope slope{0, Vector(x.size())};
  // The steepest inputs set the level, since a flat one's lengthscale says little.
  Vector shares(scales);
  double level = 0;
  for (Index c = 0; c < scales; ++c) shares[c] = std::exp(-shape[c]);
  const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (Index c = 0; c < scales; ++c) level += (shares[c] /= total) * (x[c] - shape[c]);
  slope.value = std::pow(level / policy::kLengthscaleWidth, 2) / 2;
  double by_level = level / std::pow(policy::kLengthscaleWidth, 2);
  for (Index c = 0; c < scales; ++c) {
    const double distance = x[c] - shape[c] - level;
    slope.value += 2 * std::log1p(distance * distance / 3);
    by_level -= slope.gradient[c] = 4 * distance / (3 + distance * distance);
  }
  for (Index c = 0; c < scales; ++c) slope.gradient[c] += shares[c] * by_level;
  for (Index k = scales; k < kernel_count(); ++k) {
    slope.value += 2 * std::log1p(x[k] * x[k] / 3);
    slope.gradient[k] = 4 * x[k] / (3 + x[k] * x[k]);
  }
  for (Index k = 0; k < length(x); ++k) {
    if (parameters[k].name != Parameter::Name::kSeriesNoise) continue;
    slope.value += x[k] * x[k] / 2;
    slope.gradient[k] = x[k];
  }
  return slope;
}

void Prior::add_gradient(const Loss& loss, const Hyperparameters& at, const Vector& x,
                         Vector& gradient) const {
  for (Index c = 0; c < kernel_count(); ++c) gradient[c] += loss.by_lengthscale[c];
  if (learns_variance) gradient.back() += loss.by_variance;
  for (Index s = 0; s < length(data.series); ++s) {
    if (learns_variance && at.absolute[s] > 0) gradient.back() += loss.by_precision[s];
    for (const Index k : noise_places_[s])
      gradient[k] -= 2 * loss.by_precision[s] * noise_ratio(x, s) / at.relative[s];
  }
}

bool learns_lengthscales(const Basis& basis, Index dim) {
  return !basis.map && with_lengthscales(basis.kernel.value_or(gaussian()), Vector(dim, 1));
}

bool has_unset_levels(const std::vector<Series>& series, const FitOptions& options) {
  const auto is_given = [](const Series& one) { return one.noise.has_value(); };
  return !options.ridge && !(options.amplitude && std::ranges::all_of(series, is_given));
}

bool has_only_learned_noise(const Statistics& data, const FitOptions& options) {
  return !options.ridge && !options.amplitude &&
         std::ranges::none_of(data.series, [](const Series& one) { return one.noise.has_value(); });
}

}  // namespace drff::detail
