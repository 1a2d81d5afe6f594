#include "models/model_part.hpp"

#include <cmath>

#include "base/floating_point.hpp"
#include "models/exact_posterior.hpp"
#include "models/feature_posterior.hpp"
#include "models/flat_model.hpp"
#include "models/neighbour_posterior.hpp"
#include "models/terms.hpp"
#include "models/warped_term.hpp"

namespace drff::detail {

std::unique_ptr<Posterior> posterior_of(const Context& context, const ModelData& model) {
  if (!model.has_posterior()) {
    throw InvalidArgument(
        "this model has no posterior; fit it with the direct solver, or with posterior draws, "
        "and keep the posterior");
  }
  if (!model.exact) return std::make_unique<FeaturePosterior>(context, model);
  if (model.exact->neighbours == 0)
    return std::make_unique<ExactPosterior>(context, model, *model.exact);
  return std::make_unique<NeighbourPosterior>(context, model, *model.exact);
}

ModelPart::ModelPart(Context context, const ModelData& data, std::vector<Index> outputs,
                     Index all_outputs)
    : context_(std::move(context)),
      algebra_(context_.backend()->algebra()),
      data_(data),
      outputs_(std::move(outputs)),
      all_outputs_(all_outputs),
      terms_(data.warp.empty() ? terms_of(context_, data, data.intercept)
                               : decltype(terms_){std::make_shared<WarpedTerm>(context_, data)}) {}

const Posterior& ModelPart::posterior() const {
  const std::scoped_lock lock(mutex_);
  if (!support_ && !data_.support.empty()) support_ = posterior_of(context_, data_.support[0]);
  if (!posterior_) posterior_ = posterior_of(context_, data_);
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

bool ModelPart::reads_points(const ShiftedPoints& shifted) const {
  return std::ranges::any_of(terms_, [&](const auto& term) { return term->reads_points(shifted); });
}

void ModelPart::flatten(FlatModel& flat) const {
  flat.select(outputs_);
  for (const auto& term : terms_) term->flatten(flat);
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
    if (spare.cols == out.cols && term->add(query, out)) continue;
    term->evaluate(query, spare);
    for (Index first = 0, end = 1; first < spare.cols; first = end++) {
      while (end < spare.cols && outputs_[end] == outputs_[end - 1] + 1) ++end;
      algebra_.combine({1, spare.block(0, first, out.rows, end - first), {}, is_first ? 0.0 : 1.0},
                       out.block(0, outputs_[first], out.rows, end - first));
    }
  }
}

}  // namespace drff::detail
