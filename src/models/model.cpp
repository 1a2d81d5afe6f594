#include "drff/model.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "drff/io.hpp"
#include "drff/limits.hpp"
#include "maps/operator_tables.hpp"
#include "maps/plan_cache.hpp"
#include "models/band.hpp"
#include "models/exact_posterior.hpp"
#include "models/feature_posterior.hpp"
#include "models/neighbour_posterior.hpp"
#include "models/terms.hpp"
#include "models/update.hpp"

namespace drff {
using namespace detail;

class Model::State {
 public:
  State(Context where, ModelData contents)
      : context(std::move(where)),
        data(std::move(contents)),
        algebra(context.backend()->algebra()),
        centre(upload(algebra, data.centre, data.dim())),
        terms(terms_of(context, data, data.intercept)) {}

  /// It is set up at its first use, since predictions do not need it.
  const Posterior& posterior() const {
    if (!data.has_posterior()) {
      throw InvalidArgument(
          "this model has no posterior; fit it with the direct solver, or with posterior draws, "
          "and keep the posterior");
    }
    const std::scoped_lock lock(mutex_);
    if (!posterior_ && data.exact && data.exact->neighbours > 0)
      posterior_ = std::make_unique<NeighbourPosterior>(context, data, *data.exact);
    if (!posterior_ && data.exact)
      posterior_ = std::make_unique<ExactPosterior>(context, data, *data.exact);
    if (!posterior_) posterior_ = std::make_unique<FeaturePosterior>(context, data);
    return *posterior_;
  }

  /// The data with the model's frequencies. An exact model draws them when they are first asked
  /// for.
  const ModelData& with_frequencies() const {
    if (data.frequencies.size() > 0 || !data.exact) return data;
    const std::scoped_lock lock(mutex_);
    if (drawn_.frequencies.size() == 0) {
      const FeatureMap<double> phi(context, data.exact->kernel, data.exact->map);
      drawn_.weights.assign(phi.weights().begin(), phi.weights().end());
      drawn_.frequencies = Matrix<double>::copy_of(phi.frequencies());
    }
    return drawn_;
  }

  void check(InputView x, const OperatorSet& operators) const {
    check_points("x", x, data.dim());
    if (operators.dim() != data.dim()) {
      throw InvalidArgument(cat("the operators act on ", counted(operators.dim(), "input"),
                                " but the model has ", data.dim()));
    }
    for (const auto& term : terms) term->check(x, operators);
  }

  void check(InputView x, const OperatorSet& operators, View out) const {
    check(x, operators);
    check_output("the output", out, x.rows, row_count(operators.size(), data.outputs()));
  }

  [[nodiscard]] Matrix<double> output_for(InputView x, const OperatorSet& operators) const {
    check_points("x", x, data.dim());
    return {x.rows, row_count(operators.size(), data.outputs()), "the predictions"};
  }

  [[nodiscard]] Query query(ConstView z, const OperatorSet& operators) const {
    const auto prepare = [&] { return OperatorTables(*context.backend(), operators); };
    return {z, operators, operator_tables_.get(operators, prepare).arrays};
  }

  void add_terms(const RowBatch& batch, const OperatorSet& operators) const {
    const Query at = query(batch.z, operators);
    terms[0]->evaluate(at, reshaped(batch.out, data.outputs()));
    for (Index t = 1; t < length(terms); ++t) {
      terms[t]->evaluate(at, reshaped(batch.spare, data.outputs()));
      algebra.combine({1, batch.spare, {}, 1}, batch.out);
    }
  }

  const Context context;
  const ModelData data;
  Algebra& algebra;
  const Array centre;
  const std::vector<std::unique_ptr<Term>> terms;

 private:
  mutable PlanCache<OperatorTables> operator_tables_;
  mutable std::mutex mutex_;
  mutable std::unique_ptr<Posterior> posterior_;
  mutable ModelData drawn_;
};

Model::Model(const Context& context, ModelData data)
    : state_(std::make_shared<const State>(context, std::move(data))) {}

Model Model::load(const Context& context, const std::string& path) {
  return {context, read_model(path)};
}

void Model::save(const std::string& path) const {
  write_model(state_->data, path);
}

void Model::check_path(const std::string& path) {
  check_output_path(path);
}

const Context& Model::context() const {
  return state_->context;
}

Index Model::dim() const {
  return state_->data.dim();
}

Index Model::outputs() const {
  return state_->data.outputs();
}

const FitSummary& Model::summary() const {
  return state_->data.summary;
}

MatrixView<const double> Model::frequencies() const {
  return state_->with_frequencies().frequencies.view();
}

const std::vector<double>& Model::weights() const {
  return state_->with_frequencies().weights;
}

bool Model::has_posterior() const {
  return state_->data.has_posterior();
}

void Model::predict(InputView x, const OperatorSet& operators, View out) const {
  const Stage stage(context(), "prediction");
  state_->check(x, operators, out);
  if (x.rows == 0) return;
  const auto compute = [&](const RowBatch& batch) { state_->add_terms(batch, operators); };
  context().backend()->for_each_batch({x, state_->centre.data, out}, std::cref(compute));
}

Matrix<double> Model::predict(InputView x, const OperatorSet& operators) const {
  Matrix<double> out = state_->output_for(x, operators);
  predict(x, operators, out);
  return out;
}

void Model::standard_deviation(InputView x, const OperatorSet& operators, Band band,
                               View out) const {
  state_->check(x, operators, out);
  const Posterior& posterior = state_->posterior();
  const Vector added = added_deviations(state_->data, posterior, operators, band);
  const Index step = posterior.points_per_query(operators);
  for (Index first = 0; first < x.rows; first += step) {
    const Index count = std::min(step, x.rows - first);
    const Array z = centred_copy(state_->algebra, x.slice_rows(first, count), state_->centre);
    const Vector variances = posterior.variances(state_->query(z, operators));
    Matrix<double> deviations(count, out.cols);
    for (Index k = 0; k < deviations.size(); ++k) {
      const Index r = k % outputs();
      const double scale = state_->data.band_scale(r);
      deviations.data()[k] = std::hypot(
          scale == 0 ? 0 : scale * std::sqrt(variances[k / outputs()]), added[k % out.cols]);
    }
    state_->algebra.copy(deviations, out.slice_rows(first, count));
  }
}

void Model::standard_deviation(InputView x, const OperatorSet& operators, View out) const {
  standard_deviation(x, operators, Band::kFunction, out);
}

Matrix<double> Model::standard_deviation(InputView x, const OperatorSet& operators,
                                         Band band) const {
  Matrix<double> out = state_->output_for(x, operators);
  standard_deviation(x, operators, band, out);
  return out;
}

Matrix<double> Model::standard_deviation(InputView x, const OperatorSet& operators) const {
  return standard_deviation(x, operators, Band::kFunction);
}

void Model::covariance(InputView x, const OperatorSet& operators, Band band, View out) const {
  state_->check(x, operators);
  const Index side = row_count(x.rows, operators.size());
  check_output("the output", out, row_count(side, outputs()), side);
  const Posterior& posterior = state_->posterior();
  const Vector added = added_deviations(state_->data, posterior, operators, band);
  if (side == 0) return;
  Algebra& algebra = state_->algebra;
  const Array unit = algebra.allocate(side, side, "the covariance");
  const Array z = centred_copy(algebra, x, state_->centre);
  posterior.covariance(state_->query(z, operators), unit);
  algebra.mirror(unit);
  const Array scaled = outputs() == 1 ? unit : algebra.allocate(side, side, "the covariance");
  for (Index r = 0; r < outputs(); ++r) {
    algebra.combine({std::pow(state_->data.band_scale(r), 2), unit}, scaled);
    Vector each(side);
    for (Index k = 0; k < side; ++k)
      each[k] = std::pow(added[k % operators.size() * outputs() + r], 2);
    algebra.combine({1, upload(algebra, each, side), {}, 1}, diagonal(scaled));
    algebra.copy(scaled, out.slice_rows(r * side, side));
  }
}

Matrix<double> Model::covariance(InputView x, const OperatorSet& operators, Band band) const {
  check_points("x", x, dim());
  const Index side = row_count(x.rows, operators.size());
  Matrix<double> out(row_count(side, outputs()), side, "the covariance");
  covariance(x, operators, band, out);
  return out;
}

Model Model::update(const std::vector<Observations>& groups) const {
  const Stage stage(context(), "updating");
  return {context(), updated_model(state_->algebra, state_->data, state_->posterior(), groups)};
}

Model Model::sample(Index count, std::uint64_t seed) const {
  require_between("the number of samples", count, 1, limits::kMaxOutputs / outputs());
  ModelData drawn = state_->posterior().sample(count, seed);
  drawn.summary.input_names = summary().input_names;
  drawn.summary.kernel = summary().kernel;
  drawn.summary.method = summary().method;
  drawn.summary.amplitude.resize(outputs() * count);
  return {context(), std::move(drawn)};
}

}  // namespace drff
