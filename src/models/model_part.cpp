#include "models/model_part.hpp"

#include <cmath>

#include "base/floating_point.hpp"
#include "models/exact_posterior.hpp"
#include "models/feature_posterior.hpp"
#include "models/neighbour_posterior.hpp"
#include "models/terms.hpp"

namespace drff::detail {

ModelPart::ModelPart(Context context, const ModelData& data, std::vector<Index> outputs,
                     Index all_outputs)
    : context_(std::move(context)),
      algebra_(context_.backend()->algebra()),
      data_(data),
      outputs_(std::move(outputs)),
      all_outputs_(all_outputs),
      terms_(terms_of(context_, data, data.intercept)) {}

const Posterior& ModelPart::posterior() const {
  if (!data_.has_posterior()) {
    throw InvalidArgument(
        "this model has no posterior; fit it with the direct solver, or with posterior draws, "
        "and keep the posterior");
  }
  const std::scoped_lock lock(mutex_);
  if (!posterior_ && data_.exact && data_.exact->neighbours > 0)
    posterior_ = std::make_unique<NeighbourPosterior>(context_, data_, *data_.exact);
  if (!posterior_ && data_.exact)
    posterior_ = std::make_unique<ExactPosterior>(context_, data_, *data_.exact);
  if (!posterior_) posterior_ = std::make_unique<FeaturePosterior>(context_, data_);
  return *posterior_;
}

const ModelData& ModelPart::with_frequencies() const {
  const DefaultFloatingPoint environment;
  if (data_.frequencies.size() > 0 || !data_.exact) return data_;
  const std::scoped_lock lock(mutex_);
  if (drawn_.frequencies.size() == 0) {
    const FeatureMap<double> phi(context_, data_.exact->kernel, data_.exact->map);
    drawn_.weights.assign(phi.weights().begin(), phi.weights().end());
    drawn_.frequencies = Matrix<double>::copy_of(phi.frequencies());
  }
  return drawn_;
}

void ModelPart::check(InputView x, const OperatorSet& operators) const {
  for (const auto& term : terms_) term->check(x, operators);
}

void ModelPart::predict(const Query& query, const RowBatch& batch) const {
  const View out = reshaped(batch.out, all_outputs_);
  const View spare(batch.spare.data, out.rows, data_.outputs());
  for (const auto& term : terms_) {
    const bool is_first = term == terms_.front();
    if (is_first && spare.cols == out.cols) {
      term->evaluate(query, out);
      continue;
    }
    term->evaluate(query, spare);
    for (Index first = 0, end = 1; first < spare.cols; first = end++) {
      while (end < spare.cols && outputs_[end] == outputs_[end - 1] + 1) ++end;
      algebra_.combine({1, spare.block(0, first, out.rows, end - first), {}, is_first ? 0.0 : 1.0},
                       out.block(0, outputs_[first], out.rows, end - first));
    }
  }
}

void ModelPart::standard_deviation(const Query& query, const Vector& added, View out) const {
  const Vector variances = posterior().variances(query);
  for (Index k = 0; k < length(variances); ++k) {
    const Index op = k % query.operators.size();
    for (Index r = 0; r < data_.outputs(); ++r) {
      const double scale = data_.band_scale(r);
      out(k / query.operators.size(), op * all_outputs_ + outputs_[r]) = std::hypot(
          scale == 0 ? 0 : scale * std::sqrt(variances[k]), added[op * data_.outputs() + r]);
    }
  }
}

void ModelPart::covariance(const Query& query, const Vector& added, View out) const {
  const Index side = out.cols;
  const Index count = data_.outputs();
  const Array unit = algebra_.allocate(side, side, "the covariance");
  posterior().covariance(query, unit);
  algebra_.mirror(unit);
  const Array scaled = count == 1 ? unit : algebra_.allocate(side, side, "the covariance");
  for (Index r = 0; r < count; ++r) {
    algebra_.combine({std::pow(data_.band_scale(r), 2), unit}, scaled);
    Vector each(side);
    for (Index k = 0; k < side; ++k)
      each[k] = std::pow(added[k % query.operators.size() * count + r], 2);
    algebra_.combine({1, upload(algebra_, each, side), {}, 1}, diagonal(scaled));
    algebra_.copy(scaled, out.slice_rows(outputs_[r] * side, side));
  }
}

}  // namespace drff::detail
