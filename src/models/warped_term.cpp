#include "models/warped_term.hpp"

#include "base/view_checks.hpp"
#include "models/flat_model.hpp"
#include "models/terms.hpp"

namespace drff::detail {

WarpedTerm::WarpedTerm(const Context& context, const ModelData& data)
    : backend_(*context.backend()),
      data_(data),
      tables_(backend_),
      warp_points_{tables_(data.warp.coordinates), tables_(data.centre)},
      terms_(terms_of(context, data, data.intercept)) {}

void WarpedTerm::check(InputView x, const OperatorSet& /*operators*/) const {
  constexpr double kLargest = 1e75;
  if (x.rows > 0) report_bad_point("x", backend_.find_beyond(x, kLargest), "distances");
}

void WarpedTerm::evaluate(const Query& query, View out) const {
  const Prepared& plan = plans_.get(query.operators, [&] {
    return Prepared(backend_, data_.warp, {data_.warp, query.operators, data_.warp.log_output});
  });
  const Index dim = data_.dim();
  const Index rows = plan.operators.size();
  const Index each = dim + 2 * rows * out.cols;
  const Index step =
      std::clamp<Index>(backend_.algebra().tile_bytes() / (8 * each), 1, query.z.rows);
  const auto compute = [&](double* memory) {
    for (Index first = 0; first < query.z.rows; first += step) {
      const ConstView x = query.z.slice_rows(first, std::min(step, query.z.rows - first));
      const View u(memory, x.rows, dim);
      const View sum(memory + step * dim, x.rows * rows, out.cols);
      const View spare = sum.slice_rows(sum.rows, sum.rows);
      backend_.evaluate(warp_points_, {x, {}, u});
      const Query inner{u, plan.operators, plan.inner.arrays};
      terms_[0]->evaluate(inner, sum);
      for (const auto& term : std::span(terms_).subspan(1)) {
        if (term->add(inner, sum)) continue;
        term->evaluate(inner, spare);
        backend_.algebra().combine({1, spare, {}, 1}, sum);
      }
      ApplyChainRule chain = plan.chain;
      chain.inner = sum;
      const Index count = query.operators.size();
      backend_.evaluate(chain, {x, {}, out.slice_rows(first * count, x.rows * count)});
    }
  };
  backend_.entries().borrow(step * each, std::cref(compute));
}

void WarpedTerm::flatten(FlatModel& flat) const {
  flat.add_warp(data_.warp.coordinates, data_.centre, data_.data_box, true);
  for (const auto& term : terms_) term->flatten(flat);
  flat.add_warp(data_.warp.coordinates, data_.centre, data_.data_box, false);
  if (data_.warp.log_output) flat.add_exponentials();
}

void put_behind(const Warp& warp, Vector data_box, ModelData& model) {
  model.warp = warp;
  model.data_box = std::move(data_box);
  FitSummary& summary = model.summary;
  Vector& lengthscales = summary.lengthscales;
  for (Index j = warp.inputs; j < length(lengthscales); ++j) {
    double& own = lengthscales[warp.coordinates[j].input];
    own = std::min(own, lengthscales[j]);
  }
  if (!lengthscales.empty()) lengthscales.resize(warp.inputs);
  if (!summary.input_names.empty()) summary.input_names.resize(warp.inputs);
  summary.log_output = warp.log_output;
}

}  // namespace drff::detail
