#include "methods/exact_process.hpp"
#include "methods/feature_process.hpp"

namespace drff::detail {

const Dataset& Problem::split() {
  const auto& [reader, options, data] = observed;
  const bool tunes = is_open || options.method == Method::kLearned ||
                     options.method == Method::kExact || learns_lengthscales(basis, reader.dim) ||
                     has_unset_levels(reader.series, options);
  return made.split ? *made.split : made.split.emplace(observed, tunes, is_open ? 4096 : 1024);
}

const ExactProcess& Problem::sparse(bool is_rough) {
  std::shared_ptr<ExactProcess>& process = made.sparse[is_rough ? 1 : 0];
  if (!process)
    process = std::make_shared<ExactProcess>(observed, basis.kernel, sparse_sample(is_rough),
                                             most_bytes, shape);
  return *process;
}

FeatureProcess& Problem::features() {
  if (!made.features) made.features = std::make_shared<FeatureProcess>(*this);
  return *made.features;
}

// What is missing may have fallen just where a small sample is, which then grows.
Sites Problem::training_sites(double begin, double end) {
  while (true) {
    Sites sites = observed.gather(split().validation_ends, begin, end);
    if (sites.rows() > 0 || begin > 0) return sites;
    if (end >= 1)
      throw InvalidArgument("every observation is held out; use a smaller share for validation");
    end *= 2;
  }
}

Sites Problem::held_out_sites() {
  std::vector<RankRange> ranges;
  for (const double end : split().validation_ends) ranges.push_back({0, end, end});
  return observed.gather(ranges);
}

Sites Problem::sparse_sample(bool is_rough) {
  const auto& [reader, options, data] = observed;
  return training_sites(0,
                        std::max((is_rough ? 0.6 : 3) * static_cast<double>(options.tuning_points) /
                                     static_cast<double>(data.observations),
                                 64 / static_cast<double>(data.observed_sites())));
}

}  // namespace drff::detail
