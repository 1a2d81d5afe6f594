#include "methods/feature_process.hpp"

#include "kernels/kernel_spec.hpp"
#include "methods/cost.hpp"
#include "policy/policy.hpp"

namespace drff::detail {

FeatureProcess::FeatureProcess(Problem& source)
    : problem(source), split(source.split()), trend(split) {
  for (ResidentBlocks* blocks : {&split.tuning, &split.validation}) trend.subtract(*blocks);
}

const FeatureTuning& FeatureProcess::tuned(Index frequencies) {
  const FitOptions& options = problem.observed.options;
  Index count = std::min(frequencies, options.tuning_frequencies);
  while (count > 64 && feature_tuning_bytes(count, split.tuning_sites) > problem.most_bytes)
    count /= 2;
  if (tuned_.contains(count)) return tuned_[count];
  FeatureTuning found = tune_features(problem.basis, split, count, problem.best_exact.lengthscales);
  if (options.memory_bytes > 0) problem.observed.algebra().trim();
  return tuned_[count] = std::move(found);
}

FeatureMap<double> FeatureProcess::map(const Vector& lengthscales, Index frequencies,
                                       Sampler sampler) const {
  const auto& [context, given, phi] = problem.basis;
  if (phi) return *phi;
  const Observed& observed = problem.observed;
  const Kernel kernel = given.value_or(gaussian());
  return {context,
          lengthscales.empty() ? kernel : with_lengthscales(kernel, lengthscales).value_or(kernel),
          {observed.reader.dim, frequencies, observed.options.seed, MapKind::kPair, sampler,
           sampler == Sampler::kGrid ? extent_for(observed) : Vector()}};
}

Vector extent_for(const Observed& observed) {
  const auto& [reader, options, data] = observed;
  Vector ranges = options.extent;
  for (Index c = 0; c < reader.dim && options.extent.empty(); ++c)
    ranges.push_back(1.2 * (data.box[reader.dim + c] - data.box[c]));
  return ranges;
}

// A solve is one SYRK, and a few factorisations that each take a few products.
void offer_features(const Problem& problem, Fitter& fitter, std::string name, Index m,
                    double seconds, bool is_grid, std::function<ModelData()> fit) {
  const ObservationReader& reader = problem.observed.reader;
  if (problem.is_open && feature_bytes(m * reader.coupled) > problem.most_bytes) return;
  const auto size = static_cast<double>(m * reader.coupled);
  const auto dim = static_cast<double>(reader.dim);
  seconds += 6 * cholesky_seconds(2 * size) + 4096 * 4 * size * size / kFlopsPerSecond;
  for (const Design& design : reader.designs) {
    const auto columns = static_cast<double>(design.operators.size() * design.columns);
    const double rows =
        design.is_sum || design.is_weighted ? static_cast<double>(design.site_rows()) : 1;
    const auto entries = static_cast<double>(design.shapes[0].entries);
    seconds += static_cast<double>(design.sites) *
               (is_grid && !design.is_sum
                    ? rows * (3e-7 + size * (6 * std::pow(3, dim) + 6 * columns) / kFlopsPerSecond)
                    : size * (rows * 4 * size / kFlopsPerSecond +
                              entries * 20 * (6e-10 + 4e-11 * (dim + columns))));
  }
  fitter.sizes.push_back({std::move(name), seconds, std::move(fit), policy::kFeaturePenalty});
}

}  // namespace drff::detail
