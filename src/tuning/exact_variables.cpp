#include "tuning/exact_variables.hpp"

#include <cmath>
#include <map>

#include "kernels/kernel_spec.hpp"
#include "priors/slopes.hpp"

namespace drff::detail {

ExactVariables::ExactVariables(const Kernel& kernel, const Statistics& data,
                               const FitOptions& options)
    : data_(data), options_(options), noise_(data.series.size()) {
  if (with_lengthscales(kernel, data.spread)) unit_ = unit_lengthscales(data);
  size_ = length(unit_);
  std::map<Index, std::vector<Index>> by_order;
  for (Index s = 0; s < length(data.series) && !options.ridge; ++s) {
    const Series& series = data.series[s];
    learns_variance_ = learns_variance_ || (series.noise.value_or(0) > 0 && !options.amplitude);
    if (!series.noise) by_order[data.order_of(s)].push_back(s);
  }
  for (const auto& [order, members] : by_order) {
    const Index shared = size_++;
    for (const Index s : members) noise_[s] = {shared, members.size() > 1 ? size_++ : -1};
  }
  size_ += learns_variance_ ? 1 : 0;
}

Vector ExactVariables::lengthscales(const Vector& x) const {
  Vector scales = unit_;
  for (Index c = 0; c < length(scales); ++c) scales[c] *= std::exp(x[c]);
  return scales;
}

double ExactVariables::noise_ratio(const Vector& x, Index series) const {
  const auto [shared, own] = noise_[series];
  return shared < 0 ? 0 : std::exp(2 * (x[shared] + (own < 0 ? 0 : x[own])));
}

ExactHyperparameters ExactVariables::decode(const Kernel& kernel, const Vector& x,
                                            double floor) const {
  ExactHyperparameters found{
      unit_.empty() ? kernel : with_lengthscales(kernel, lengthscales(x)).value_or(kernel),
      {},
      {},
      {}};
  double variance = learns_variance_ ? std::exp(x.back()) : 0;
  if (options_.amplitude && !options_.ridge)
    variance = std::pow(*options_.amplitude / data_.scale, 2);
  if (variance > 0) found.variances.assign(data_.mean.size(), variance);
  for (Index s = 0; s < length(noise_); ++s) {
    const Series& series = data_.series[s];
    const double given =
        std::pow(series.noise.value_or(0) / data_.scale, 2) / (variance > 0 ? variance : 1);
    found.absolute.push_back(options_.ridge ? 1 / ridge_precision(series, data_, options_) : given);
    found.relative.push_back(found.absolute.back() > 0 ? 0 : floor + noise_ratio(x, s));
  }
  return found;
}

}  // namespace drff::detail
