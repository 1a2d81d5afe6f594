#include "tasks/sample.hpp"

#include <bit>
#include <cmath>

#include "base/host_arrays.hpp"
#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "kernels/kernel_spec.hpp"
#include "observations/fit_options.hpp"
#include "screening/preparation.hpp"
#include "spectra/variates.hpp"
#include "tuning/feature_tuning.hpp"

namespace drff::tasks {

using detail::cat;
using detail::length;

Sample Sample::read(const Basis& basis, InputView x, InputView y, const FitOptions& options) {
  constexpr double kLargest = 1e150;
  detail::check_options(options);
  if (options.team.size() > 1) throw InvalidArgument("only least squares can be fitted by a team");
  if ((options.method != Method::kAuto && options.method != Method::kFeatures) ||
      options.trend != Trend::kAuto || options.sampler == Sampler::kGrid ||
      (basis.map && !basis.map->extent().empty()))
    throw InvalidArgument(
        "only plain least squares has the methods exact, learned and collocation, a trend and a "
        "grid");
  if (options.log_output || !options.periods.values.empty() || options.start)
    throw InvalidArgument("only plain least squares has periods, log_output and a start");
  detail::check_points("x", x, basis.map ? basis.map->dim() : x.cols);
  detail::require_between("the number of inputs", x.cols, 1, limits::kMaxDim);
  detail::check_names(options.input_names, x.cols, "input");
  if (x.rows == 0) throw InvalidArgument("there are no points");
  if (basis.map && basis.map->kind() != MapKind::kPair)
    throw InvalidArgument("a model needs the pair map, not the phase map");
  const Index m = basis.map ? basis.map->frequency_count() : detail::frequency_count(options);
  detail::require_room_for_model(options.model_path, static_cast<double>(m * (x.cols + 2)));
  detail::Backend& backend = *basis.context.backend();
  Sample sample{backend.fetch(x), {}};
  detail::report_bad_point("x", detail::find_beyond_on_host(sample.x, kLargest), "a variance");
  if (y.rows == 0 && y.cols == 0) return sample;
  detail::check_shape("the array of values", y, x.rows, 1);
  detail::check_names(options.output_names, 1, "output");
  sample.y.resize(x.rows);
  backend.algebra().copy(y, View(sample.y.data(), x.rows, 1));
  for (Index i = 0; i < x.rows; ++i) {
    if (std::abs(sample.y[i]) > kLargest)
      throw InvalidArgument(cat("value ", i, " is ", sample.y[i], ", which is too large"));
  }
  return sample;
}

Sample Sample::where(const std::function<bool(Index)>& keep) const {
  std::vector<Index> rows;
  for (Index i = 0; i < size(); ++i) {
    if (keep(i)) rows.push_back(i);
  }
  Sample part{Matrix<double>(length(rows), dim()), {}};
  for (Index k = 0; k < part.size(); ++k) {
    std::copy_n(&x(rows[k], 0), dim(), &part.x(k, 0));
    if (!y.empty()) part.y.push_back(y[rows[k]]);
  }
  return part;
}

Sample Sample::labelled(Index least) const {
  Sample part = where([&](Index i) { return !y.empty() && !std::isnan(y[i]); });
  if (part.size() >= least) return part;
  throw InvalidArgument(cat("this needs at least ", detail::counted(least, "point"),
                            " with a value, but has ", part.size()));
}

double Sample::rank(Index point) const {
  std::uint64_t hash = 1;
  for (Index c = 0; c < dim(); ++c)
    hash = detail::mix_bits(hash + std::bit_cast<std::uint64_t>(x(point, c) + 0.0));
  return static_cast<double>(hash >> 11) * 0x1p-53;
}

Sample Sample::ranked(double from, double to) const {
  return where([&](Index i) { return rank(i) >= from && rank(i) < to; });
}

Array Sample::centred(Algebra& algebra, const Vector& centre) const {
  return detail::centred_copy(algebra, x, upload(algebra, centre, dim()));
}

// Sums are taken from the first entry, so that a constant has exactly that mean and no deviation.
Moments::Moments(ConstView columns) : mean(columns.cols), deviation(columns.cols) {
  const auto count = static_cast<double>(columns.rows);
  for (Index c = 0; c < columns.cols; ++c) {
    for (Index i = 0; i < columns.rows; ++i) mean[c] += (columns(i, c) - columns(0, c)) / count;
    mean[c] += columns(0, c);
    for (Index i = 0; i < columns.rows; ++i)
      deviation[c] += std::pow(columns(i, c) - mean[c], 2) / count;
    deviation[c] = std::sqrt(deviation[c]);
  }
}

Vector Moments::scales(bool wanted) const {
  Vector result = deviation;
  std::replace_if(
      result.begin(), result.end(), [&](double scale) { return !wanted || scale == 0; }, 1.0);
  return result;
}

bool has_unset_lengthscales(const Basis& basis, Index dim) {
  return basis.kernel && detail::with_lengthscales(*basis.kernel, Vector(dim, 1));
}

Basis with_lengthscales(Basis basis, const Vector& lengthscales) {
  if (basis.kernel && !lengthscales.empty()) {
    basis.kernel = detail::with_lengthscales(*basis.kernel, lengthscales).value_or(*basis.kernel);
  }
  return basis;
}

FeatureMap<double> map_of(const Basis& basis, Index dim, const FitOptions& options, Index most) {
  if (basis.map) return detail::thinned(*basis.map, most);
  return {basis.context,
          basis.kernel.value_or(gaussian()),
          {dim, std::min(detail::frequency_count(options), most), options.seed, MapKind::kPair,
           options.sampler}};
}

std::vector<Observations> groups_of(const Sample& sample) {
  static constexpr double kZero = 0;
  return {{sample.x, value(sample.dim()),
           sample.y.empty() ? ConstView(&kZero, sample.size(), 1, 0, 0) : sample.values()}};
}

detail::Observed observe(const Context& context, const std::vector<Observations>& groups,
                         const FitOptions& options) {
  FitOptions free = options;
  free.ridge = free.amplitude = std::nullopt;
  free.standardize = true;
  free.output_names.clear();
  free.frequencies = detail::frequency_count(options);
  detail::Observed observed({context, groups, free}, free);
  settle_repeats(observed);
  return observed;
}

Sample kept_by(const detail::ObservationReader& reader, const Sample& sample) {
  return sample.where([&](Index i) {
    return !std::ranges::binary_search(reader.revision.dropped, i, {}, &detail::Entry::site);
  });
}

LearnedPrior learn_prior(const Basis& basis, const Sample& sample, const FitOptions& options,
                         const Vector& guess) {
  const std::vector<Observations> groups = groups_of(sample);
  detail::Observed observed = observe(basis.context, groups, options);
  if (has_unset_lengthscales(basis, sample.dim())) settle_spread(observed);
  observed.options.validation_share = 0;
  const detail::FeatureTuning chosen = detail::tune_features(
      basis, {observed, true}, std::min(observed.options.frequencies, options.tuning_frequencies),
      guess);
  return {with_lengthscales(basis, chosen.lengthscales), chosen.lengthscales, chosen.precisions[0]};
}

detail::ModelData model_of(const FeatureMap<double>& phi, const Vector& centre, ConstView theta,
                           const char* task, const Sample& sample, const FitOptions& options) {
  detail::ModelData model{Matrix<double>::copy_of(phi.frequencies()),
                          {phi.weights().begin(), phi.weights().end()},
                          centre,
                          phi.context().backend()->fetch(theta),
                          Vector(theta.cols)};
  FitSummary& summary = model.summary;
  summary.task = task;
  summary.input_names = options.input_names;
  if (length(options.output_names) == theta.cols) summary.output_names = options.output_names;
  summary.kernel = phi.kernel() ? phi.kernel()->to_string() : "";
  summary.amplitude.resize(theta.cols);
  summary.points = sample.size();
  model.data_box.assign(sample.dim(), HUGE_VAL);
  model.data_box.resize(2 * sample.dim(), -HUGE_VAL);
  for (Index k = 0; k < sample.x.size(); ++k) {
    double* low = &model.data_box[k % sample.dim()];
    *low = std::min(*low, sample.x.data()[k]);
    low[sample.dim()] = std::max(low[sample.dim()], sample.x.data()[k]);
  }
  summary.solver = "direct";
  return model;
}

}  // namespace drff::tasks
