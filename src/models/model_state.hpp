// What the copies of a Model share.
#pragma once

#include <deque>
#include <numeric>

#include "base/view_checks.hpp"
#include "maps/operator_tables.hpp"
#include "maps/plan_cache.hpp"
#include "models/links.hpp"
#include "models/model_part.hpp"
#include "models/parts.hpp"

namespace drff {

class Model::State {
 public:
  State(Context where, std::shared_ptr<const detail::ModelData> shared)
      : context(std::move(where)),
        contents(std::move(shared)),
        data(*contents),
        algebra(context.backend()->algebra()),
        centre(detail::upload(algebra, data.origin(), data.inputs())),
        by_output(data),
        borrowers(by_output.borrowers()) {
    for (Index k = 0; k < detail::length(data.parts); ++k)
      parts.emplace_back(context, data.parts[k], data.summary.parts[k].outputs, data.outputs());
    if (!parts.empty()) return;
    std::vector<Index> all(data.outputs());
    std::iota(all.begin(), all.end(), 0);
    parts.emplace_back(context, data, std::move(all), data.outputs());
  }

  void check(InputView x, const OperatorSet& operators) const {
    detail::check_points("x", x, data.inputs());
    if (operators.dim() != data.inputs()) {
      throw InvalidArgument(detail::cat("the operators act on ",
                                        detail::counted(operators.dim(), "input"),
                                        " but the model has ", data.inputs()));
    }
    for (const detail::ModelPart& part : parts) part.check(x, operators);
  }

  void check(InputView x, const OperatorSet& operators, detail::View out) const {
    check(x, operators);
    detail::check_output("the output", out, x.rows,
                         detail::row_count(operators.size(), data.outputs()));
  }

  [[nodiscard]] Matrix<double> output_for(InputView x, const OperatorSet& operators) const {
    detail::check_points("x", x, data.inputs());
    return {x.rows, detail::row_count(operators.size(), data.outputs()), "the predictions"};
  }

  void predict(const OperatorSet& operators, const detail::RowBatch& batch,
               const detail::ShiftedPoints* shifted = nullptr) const {
    const auto prepare = [&] { return detail::OperatorTables(*context.backend(), operators); };
    const detail::Query query{batch.z, operators, operator_tables_.get(operators, prepare).arrays,
                              shifted};
    for (const detail::ModelPart& part : parts) part.predict(query, batch);
    const detail::View out = detail::reshaped(batch.out, data.outputs());
    for (const Index r : borrowers) {
      const detail::Link link = by_output.link(r).value_or(detail::Link());
      algebra.combine({link.factor, out.block(0, link.output, out.rows, 1), {}, 1},
                      out.block(0, r, out.rows, 1));
    }
  }

  /// Of points that have been checked.
  void predict(InputView x, const OperatorSet& operators, detail::View out) const {
    const auto compute = [&](const detail::RowBatch& batch) { predict(operators, batch); };
    context.backend()->for_each_batch({x, centre.data, out}, std::cref(compute));
  }

  [[nodiscard]] bool reads_points(const detail::ShiftedPoints& shifted) const {
    return std::ranges::any_of(parts, [&](const auto& part) { return part.reads_points(shifted); });
  }

  /// How many outputs each row of some functionals has.
  [[nodiscard]] Index outputs_of(const Functionals& sums) const {
    if (!sums.has_output_index()) return data.outputs();
    if (sums.outputs() <= data.outputs()) return 1;
    throw InvalidArgument(detail::cat("the functionals act on ", sums.outputs(),
                                      " outputs, but the model has ", data.outputs()));
  }

  /// Returns how many outputs each row has.
  Index check_band(const detail::Side& side) const;
  void standard_deviation(const detail::Side& side, Band band, detail::View out) const;
  void covariance(const detail::Side& side, Band band, detail::View out) const;
  [[nodiscard]] Matrix<double> standard_deviation(const detail::Side& side, Band band) const;
  [[nodiscard]] Matrix<double> covariance(const detail::Side& side, Band band) const;

  void deviation_gradient(InputView x, Band band, detail::View out) const;

  /// The model whose parts `make(part)` gives, each with `each` outputs for one of its own.
  template <class Make>
  Model remade(Index each, Make&& make) const {
    std::vector<detail::ModelData> made;
    std::vector<std::vector<Index>> outputs;
    for (const detail::ModelPart& part : parts) {
      made.push_back(make(part));
      outputs.emplace_back();
      for (Index k = 0; k < each * detail::length(part.outputs()); ++k)
        outputs.back().push_back(part.outputs()[k / each] * each + k % each);
    }
    return {context,
            made.size() == 1 ? std::move(made[0]) : detail::join_parts(std::move(made), outputs)};
  }

  const Context context;
  const std::shared_ptr<const detail::ModelData> contents;
  const detail::ModelData& data;
  detail::Algebra& algebra;
  const detail::Array centre;
  const detail::PartsByOutput by_output;
  const std::vector<Index> borrowers;
  std::deque<detail::ModelPart> parts;

 private:
  [[nodiscard]] detail::Vector gradient_steps() const;
  // f is the logarithm of the model with log_output, and else the model.
  void deviations_of_f(const detail::Side& side, Band band, detail::View out) const;
  void covariances_of_f(const detail::Side& side, Band band, detail::View out) const;
  /// Calls `visit(functionals of f, output, {})` for each output. The values alone take one call,
  /// with their own side, -1, and the factor on each.
  void for_each_linearisation(
      const detail::Side& side,
      const std::function<void(const detail::Side&, Index, const Matrix<double>&)>& visit) const;

  mutable detail::PlanCache<detail::OperatorTables> operator_tables_;
};

}  // namespace drff
