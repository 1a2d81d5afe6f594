// Observations that are to hold exactly, as the rows of differential equations are.
#include "methods/band_search.hpp"
#include "models/feature_posterior.hpp"
#include "observations/fit_options.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"
#include "validation/report.hpp"

namespace drff::detail {
namespace {

struct WorstRow {
  double residual = -1;  ///< relative, as a trial's score
  Index series = 0;
  Index site = 0;
  std::array<double, 6> point{};  ///< its first coordinates
};

WorstRow find_worst_row(const Observed& observed, const UnitRows& rows, const Vector& scales) {
  const ObservationReader& reader = observed.reader;
  const Statistics& data = observed.data;
  const Vector typical = rows.row_lengths();
  WorstRow worst;
  for (const Design& design : reader.designs) {
    Block batch(design);
    const auto flush = [&] {
      if (batch.sites() == 0) return;
      const auto [errors, lengths] = rows.residuals({reader.backend(), batch});
      for (Index k = 0; k < length(errors); ++k) {
        const Index row = k / reader.outputs;
        const Index s = design.series[row % design.site_rows()];
        const double residual = std::abs(errors[k]) /
                                (lengths[row] > 0 ? lengths[row] : typical[s]) /
                                scales[k % reader.outputs];
        if (!(residual > worst.residual)) continue;
        const Site site = batch.site(row / design.site_rows());
        worst = {residual, s, site.number};
        for (Index c = 0; c < std::min(reader.dim, length(worst.point)); ++c)
          worst.point[c] = site.points(0, c) + data.centre[c];
      }
      batch = Block(design);
    };
    reader.for_each_site(design, [&](const Site& site) {
      data.standardise(site);
      batch.add(site);
      if (batch.size() >= policy::kBatchNumbers) flush();
    });
    flush();
  }
  return std::ranges::max(concatenate(observed.options.team, std::vector{worst}), {},
                          &WorstRow::residual);
}

void judge_residuals(const Observed& observed, const UnitRows& rows, const BandTrial& chosen,
                     FitSummary& summary) {
  const double score = chosen.score;
  const WorstRow worst = find_worst_row(observed, rows, chosen.scales);
  if (score <= policy::kSoundScore && worst.residual <= 100 * policy::kSoundScore) return;
  std::vector<std::string> point;
  for (Index c = 0; c < std::min(observed.reader.dim, length(worst.point)); ++c)
    point.push_back(rounded(worst.point[c], 4));
  if (length(point) < observed.reader.dim) point.emplace_back("...");
  const std::string& name = observed.data.series[worst.series].name;
  const Design& design = *std::ranges::find_if(observed.reader.designs, [&](const Design& one) {
    return std::ranges::count(one.series, worst.series) > 0;
  });
  warn(summary,
       {"large_residual",
        cat("the equations hold only to a relative residual of ", rounded(score, 2),
            "; the worst is ", rounded(worst.residual, 2), ", in row ", worst.site,
            " (from 0) of group ", join(design.groups, " or "), " (", name, "), at the point (",
            join(point),
            "); look there for a wrong or contradictory condition or a singularity, or add points"),
        {},
        {worst.site},
        {name}});
}

/// An output is open if the rows leave it much of its prior's variance, far more than their own
/// residuals explain.
void judge_uniqueness(const Observed& observed, const UnitRows& rows, const BandTrial& chosen,
                      const Array& factor, FitSummary& summary) {
  Algebra& algebra = observed.algebra();
  const Index coupled = observed.data.coupled;
  const Array waves = waves_at(rows.phi, some_points(observed));
  for (Index g = 0; g < coupled; ++g) {
    const Array values = algebra.zeros(waves.rows, factor.rows);
    algebra.combine({1 / chosen.band.amplitudes[g], waves}, lane<double>(values, g, coupled));
    algebra.solve_triangular(factor, false, values.transposed());
    double share = std::sqrt(column_dots(algebra, reshaped(values, 1), reshaped(values, 1))[0] /
                             static_cast<double>(waves.rows));
    take_first(observed.options.team, {&share, 1});
    if (share < std::max(policy::kOpenShare, policy::kMostAmplification * chosen.score)) continue;
    warn(summary,
         {"undetermined",
          cat("the equations do not determine ",
              coupled > 1 ? name_in(observed.options.output_names, "output", g) : "the solution",
              ", so this is one of many; add the missing boundary or initial condition, or "
              "fix its value at a point"),
          coupled > 1 ? std::optional(g) : std::nullopt});
  }
  if (std::ranges::max(rows.right_sides) > 0 || !summary.warnings.empty()) return;
  warn(summary, {"undetermined",
                 "every right side is 0, and so is this solution; if there are others, as for an "
                 "eigenvalue, the equations do not determine one"});
}

// The prior has the solution's own size, and each row the noise that its residuals show.
void describe(const Observed& observed, const UnitRows& rows, const BandTrial& chosen, double noise,
              ModelData& model) {
  const Statistics& data = observed.data;
  FitSummary& summary = model.summary;
  summary.method = "collocation";
  summary.solver = "qr";
  summary.trend = "none";
  summary.residual = chosen.score;
  for (const double radius : chosen.band.radii) summary.lengthscales.push_back(1 / radius);
  for (Index r = 0; r < model.columns(); ++r) {
    summary.amplitude.push_back(data.scale * (data.coupled > 1
                                                  ? std::ranges::max(chosen.output_sizes)
                                                  : chosen.output_sizes[r]));
  }
  const Vector lengths = rows.row_lengths();
  for (Index s = 0; s < length(data.series); ++s) {
    const Series& series = data.series[s];
    model.noise.push_back({series.op, std::pow(noise * lengths[s], 2), series.shape, series.unit});
    for (const double amplitude : summary.amplitude)
      summary.series[s].noise.push_back(amplitude * noise * lengths[s]);
    for (const double error : chosen.errors[s])
      summary.series[s].validation_rmse.push_back(data.scale * error);
    summary.series[s].validation_relative = chosen.relatives[s];
  }
}

ModelData collocate(Problem& problem) {
  constexpr double kLeastNoise = 1e-12;
  const Observed& observed = problem.observed;
  const FitOptions& options = observed.options;
  const Statistics& data = observed.data;
  Continuation alone;
  Continuation& state = problem.continuation == nullptr ? alone : *problem.continuation;
  const BandTrial chosen = search_band(problem, state);

  UnitRows rows(observed, chosen.band, options.team.rank() == 0);
  const BlockStream training = problem.split().training();
  Index done = 0;
  for (const BlockStream& stream : {training, stream_of(problem.split().validation)}) {
    stream.for_each([&](const ResidentBlock& block) {
      if (options.progress)
        options.progress({"accumulating", std::min(done, training.sites), training.sites});
      rows.add(block);
      done += block.sites;
    });
  }
  rows.merge(options.team);
  rows.solve();
  std::tie(state.band, state.score) = std::tie(chosen.band, chosen.score);
  state.row_lengths = rows.row_lengths();

  ModelData model = start_model(data, options);
  model.frequencies = Matrix<double>::copy_of(rows.phi.frequencies());
  model.weights.assign(rows.phi.weights().begin(), rows.phi.weights().end());
  const Array theta = rows.coefficients();
  observed.algebra().combine({data.scale, theta}, theta);
  model.coefficients = observed.reader.backend().fetch(theta);
  model.summary.validation_points = problem.split().validation_sites;
  const double noise = std::clamp(chosen.score, kLeastNoise, 1.0);
  describe(observed, rows, chosen, noise, model);
  if (!state.is_last) return model;
  const Array factor = rows.posterior_factor(noise);
  judge_uniqueness(observed, rows, chosen, factor, model.summary);
  judge_residuals(observed, rows, chosen, model.summary);
  if (options.posterior) model.factor = {observed.context(), factor};
  return model;
}

}  // namespace

Fitter collocation_fitter(Problem& problem) {
  return {{{"collocation", 0, [&problem] { return collocate(problem); }}}};
}

}  // namespace drff::detail
