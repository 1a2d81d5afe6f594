// Gives new observations their noise levels, and hands them to the posterior.
#include "models/update.hpp"

#include <algorithm>
#include <cmath>

namespace drff::detail {
namespace {

/// For an operator that the fit did not see: the others' typical ratio of noise to prior.
double typical_variance(const ModelData& model, const Posterior& posterior, const Series& series) {
  double logs = 0;
  double count = 0;
  for (const SeriesNoise& known : model.noise) {
    const double prior = known.op ? posterior.prior_variances(*known.op)[0] : 0;
    if (!(prior > 0) || known.variance == 0) continue;
    logs += std::log(known.variance / prior);
    ++count;
  }
  if (count > 0 && series.op)
    return std::exp(logs / count) * posterior.prior_variances(*series.op)[0];
  throw InvalidArgument(cat("the model knows no noise level for ", series.name, "; give one"));
}

/// The number of the model's series that `series` joins, which may be a new one.
Index place_series(ModelData& model, const Posterior& posterior, const Series& series) {
  const double amplitude = std::ranges::max(model.summary.amplitude);
  const double given = amplitude == 0 ? 0 : std::pow(series.noise.value_or(0) / amplitude, 2);
  const std::optional<Index> known = find_series(model, series.name, [&](Index s) {
    const SeriesNoise& noise = model.noise[s];
    return (noise.op == series.op || (!noise.op && model.summary.series[s].name == series.name)) &&
           (!series.noise || std::abs(noise.variance - given) <= 1e-9 * given);
  });
  if (known) return *known;
  const double variance = series.noise ? given : typical_variance(model, posterior, series);
  model.noise.push_back({series.op, variance});
  FitSummary::Series& described = model.summary.series.emplace_back();
  described.name = series.name;
  for (const double each : model.summary.amplitude)
    described.noise.push_back(each * std::sqrt(variance));
  return length(model.noise) - 1;
}

bool has_observations(Algebra& algebra, const ObservationReader& reader) {
  bool any = false;
  for (const Design& design : reader.designs) {
    reader.for_each_site(algebra, design, [&](Index, const Site& site) {
      any = any || std::any_of(site.values.data, site.values.data + design.value_entries(),
                               [](double value) { return !std::isnan(value); });
    });
  }
  return any;
}

void require_shared_gaps(Algebra& algebra, const ObservationReader& reader) {
  for (const Design& design : reader.designs) {
    reader.for_each_site(algebra, design, [&](Index number, const Site& site) {
      for (Index k = 0; k < design.value_entries(); ++k) {
        if (site.has(k / design.outputs) != std::isnan(site.values.data[k])) continue;
        throw InvalidArgument(
            cat("row ", number,
                " (from 0) has some outputs and lacks others, but outputs that were fitted "
                "together must have the same entries missing; fit the model again"));
      }
    });
  }
}

ModelData copy_of(const ModelData& model) {
  const auto copy = [](const Matrix<double>& matrix) {
    return matrix.size() == 0 ? Matrix<double>() : Matrix<double>::copy_of(matrix.view());
  };
  return {copy(model.frequencies),
          model.weights,
          model.centre,
          copy(model.coefficients),
          model.intercept,
          copy(model.factor),
          copy(model.draws),
          model.base,
          model.summary,
          model.noise,
          model.trend,
          model.trend_coefficients,
          model.exact,
          model.box};
}

}  // namespace

ObservationReader read_update(Algebra& algebra, const ModelData& model,
                              const std::vector<Observations>& groups) {
  if (!groups.empty() && groups[0].operators.dim() != model.dim()) {
    throw InvalidArgument(cat("the new observations have ",
                              counted(groups[0].operators.dim(), "input"), " but the model has ",
                              model.dim()));
  }
  ObservationReader reader(groups, {.input_names = model.summary.input_names});
  if (reader.outputs != model.outputs()) {
    throw InvalidArgument(cat("the new observations have ", counted(reader.outputs, "output"),
                              " but the model has ", model.outputs()));
  }
  if (!has_observations(algebra, reader))
    throw InvalidArgument("every value is missing, so there is nothing to add");
  return reader;
}

ModelData updated_model(Algebra& algebra, const ModelData& model, const Posterior& posterior,
                        const ObservationReader& reader) {
  if (!has_observations(algebra, reader)) return copy_of(model);
  require_shared_gaps(algebra, reader);
  Statistics shift = compute_statistics(algebra, reader, {});
  shift.centre = model.centre;
  shift.mean = model.intercept;
  shift.scale = 1;
  Sites more = gather_sites(algebra, reader, shift, {});

  ModelData updated{{}, {}, model.centre, {}, model.intercept};
  updated.summary = model.summary;
  updated.summary.points += reader.sites;
  updated.noise = model.noise;
  updated.trend = model.trend;
  std::vector<Index> places(reader.series.size(), -1);
  for (Index& s : more.series) {
    if (places[s] < 0) places[s] = place_series(updated, posterior, shift.series[s]);
    s = places[s];
    ++updated.summary.series[s].count;
  }
  posterior.add_observations(more, updated);
  return updated;
}

}  // namespace drff::detail
