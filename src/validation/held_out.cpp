#include "validation/held_out.hpp"

#include <cmath>
#include <map>

#include "maps/operator_tables.hpp"
#include "models/terms.hpp"
#include "priors/slopes.hpp"
#include "team/collectives.hpp"
#include "validation/report.hpp"

namespace drff::detail {

Residuals residuals_of(const Context& context, const ModelData& model, const Statistics& data) {
  const auto terms = std::make_shared<std::vector<std::unique_ptr<Term>>>(
      terms_of(context, model, Vector(model.outputs())));
  return [context, terms, scale = data.scale](const Block& block) {
    Algebra& algebra = context.backend()->algebra();
    const OperatorTables tables(*context.backend(), block.operators);
    const Array partials =
        algebra.allocate(block.points.rows * block.operators.size(), block.values.cols);
    const Array rows =
        block.combines() ? algebra.allocate(block.values.rows, block.values.cols) : partials;
    Array errors = algebra.copy_of(block.values);
    for (const auto& term : *terms) {
      term->evaluate({block.points, block.operators, tables.arrays}, partials);
      if (block.combines())
        algebra.gemm_each(block.sites, block.combinations, false, partials, rows);
      algebra.combine({-1 / scale, rows, {}, 1}, errors);
    }
    return errors;
  };
}

void validate(Algebra& algebra, const Blocks& blocks, const Residuals& residuals,
              const Statistics& data, const Team& team, FitSummary& summary) {
  const Index count = length(data.series);
  const Index outputs = length(data.mean);
  Vector squares(count * outputs);
  Readback readback(algebra);
  for (const Block& block : blocks) {
    const Array errors = residuals(block);
    add_series_dots(readback, block, errors, errors, {squares.data(), count, outputs});
  }
  readback.finish();
  Vector counts = count_by_series(blocks, count);
  sum(team, squares);
  sum(team, counts);
  describe_validation(squares, counts, data, summary);
}

LeftOut left_out_of(Algebra& algebra, const Blocks& blocks, const Residuals& residuals,
                    const std::function<Vector(const Block&)>& variances) {
  LeftOut found;
  const auto append = [](auto& all, const auto& more) {
    all.insert(all.end(), more.begin(), more.end());
  };
  Readback readback(algebra);
  for (const Block& block : blocks) {
    readback.add(residuals(block), [&](const Vector& errors) { append(found.errors, errors); });
    readback.add(block.with_trend.data != nullptr ? block.with_trend : block.values,
                 [&](const Vector& values) { append(found.values, values); });
    append(found.variances, variances(block));
    for (Index site = 0; site < block.sites; ++site) append(found.series, block.series);
  }
  readback.finish();
  return found;
}

// A variance is dear, so most sites give only that of their first operator.
void calibrate_on_held_out(const Context& context, const Posterior& posterior, const Dataset& data,
                           ModelData& model) {
  constexpr Index kWholeRows = 1536;
  if (std::ranges::all_of(data.calibration, &Block::combines)) return;
  const auto variances_of = [&](const Block& block) {
    Vector variances(block.values.rows);
    const auto fill = [&](const Block& part, Index first, const OperatorSet& operators) {
      const OperatorTables tables(*context.backend(), operators);
      for_each_part(part, posterior.points_per_query(operators), [&](const Block& tile, Index top) {
        const Vector found = posterior.variances({tile.points, operators, tables.arrays});
        for (Index k = 0; k < length(found); ++k) {
          const Index op = k % operators.size();
          variances[(first + top + k / operators.size()) * block.site_rows() + op] =
              found[k] + model.noise[block.series[op]].variance;
        }
      });
    };
    if (block.combines()) return variances;
    const Index whole = std::min(ceil_div(kWholeRows, block.site_rows()), block.sites);
    fill(block.slice(0, whole), 0, block.operators);
    if (whole < block.sites)
      fill(block.slice(whole, block.sites - whole), whole, block.operators[0]);
    return variances;
  };
  calibrate_exact(left_out_of(context.backend()->algebra(), data.calibration,
                              residuals_of(context, model, data), variances_of),
                  data, 0, model);
}

double validation_score(const FitSummary& summary, const Statistics& data, const Team& team) {
  constexpr double kRounding = 1e-32;
  std::map<std::pair<Index, Index>, std::pair<double, double>> squares;  // of errors and of values
  for (Index s = 0; s < length(data.series); ++s) {
    const Series& series = data.series[s];
    const double unit = series.op ? unit_factor(*series.op, data.spread) : 1;
    const Vector& errors = summary.series[s].validation_rmse;
    for (Index r = 0; r < length(errors); ++r) {
      auto& [error, size] = squares[{data.order_of(s), r}];
      error += std::pow(unit * errors[r] / data.scale, 2);
      size += unit * unit * series.mean_squares[r];
    }
  }
  std::erase_if(squares, [](const auto& entry) { return entry.second.second == 0; });
  double logs = 0;
  for (const auto& [key, sums] : squares)
    logs += std::log(sums.first / sums.second + kRounding) / 2;
  double score = squares.empty() ? 0 : std::exp(logs / static_cast<double>(squares.size()));
  if (std::isnan(score)) score = HUGE_VAL;
  take_first(team, {&score, 1});
  return score;
}

}  // namespace drff::detail
