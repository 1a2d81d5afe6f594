#include "observations/warped_sites.hpp"

#include <algorithm>

#include "base/text.hpp"

namespace drff::detail {
namespace {

bool is_multiple_of_itself(const Operator& op, const Warp& warp) {
  return std::ranges::all_of(op.terms(), [&](const Operator::Term& term) {
    return std::ranges::all_of(term.axes, [&](int c) {
      const Coordinate::Kind kind = warp.coordinates[c].kind;
      return kind == Coordinate::Kind::kSame ||
             (kind == Coordinate::Kind::kLogarithm && op.terms().size() == 1 &&
              std::ranges::count(term.axes, c) == 1);
    });
  });
}

bool is_first_order(const Operator& op) {
  return std::ranges::all_of(op.terms(), [](const auto& term) { return term.axes.size() == 1; });
}

}  // namespace

SiteWarper::SiteWarper(Warp warp, const Design& design, std::vector<Series>& series)
    : inner(design), warp_(std::move(warp)), rule_(warp_, design.operators, false) {
  std::vector<Operator> same;
  for (const Index s : design.series) rows_.push_back(series[s]);
  for (const Index s : design.series) {
    Series& own = series[s];
    const std::optional<Operator> op = rows_[keeps_operator_.size()].op;
    if (warp_.log_output &&
        (design.is_sum || !op || (*op != value(warp_.inputs) && !is_first_order(*op)))) {
      throw InvalidArgument(cat("log_output takes only values and first derivatives of one output ",
                                "at a point, which ", own.name, " is not"));
    }
    const bool keeps = op && !design.is_sum && is_multiple_of_itself(*op, warp_);
    keeps_operator_.push_back(keeps);
    own.op.reset();
    if (keeps) own.op = same.emplace_back(warp_.dim(), op->terms());
    if (op && !keeps) own.shape = {1, 1};
    const bool is_scaled = warp_.log_output ||
                           (keeps && !op->terms().empty() &&
                            rule_.terms[rule_.first_term[length(keeps_operator_) - 1]].of_warp > 0);
    scales_noise_.push_back(is_scaled && own.noise > 0);
    if (!scales_noise_.back()) continue;
    own.noise = 1;
    own.is_weighted = inner.is_weighted = true;
  }
  inner.is_sum = length(same) < design.site_rows();
  inner.operators = inner.is_sum ? rule_.inner : same;
}

// The slope of ln y is that of y over y.
void SiteWarper::take_logarithms(const Site& site) {
  const auto is_value = [&](Index row) { return !is_first_order(site.layout.operators[row]); };
  for (Index r = site.values.cols - 1; r >= 0; --r) {
    double y = std::nan("");
    for (Index row = 0; row < site.values.rows; ++row) {
      if (is_value(row) && !std::isnan(site.values(row, r))) y = site.values(row, r);
    }
    for (Index row = 0; row < site.values.rows; ++row) {
      double& number = site.values(row, r);
      if (std::isnan(number)) continue;
      if (is_value(row) ? number <= 0 : std::isnan(y)) {
        throw InvalidArgument(cat(rows_[row].name, " in row ", site.number, " (from 0) is ", number,
                                  is_value(row)
                                      ? ", but log_output needs positive values"
                                      : ", but log_output needs the value beside each slope"));
      }
      factors_[row] = 1 / y;
      number = is_value(row) ? std::log(number) : number / y;
    }
  }
}

void SiteWarper::form_coefficients(const Site& site) {
  const ApplyChainRule chain = rule_.function(warp_, [](const auto& list) { return list.data(); });
  const Index given = site.layout.operators.size();
  const Index rows = site.values.rows;
  const Index width = rule_.inner.size();
  coefficients_.assign(site.points.rows * rows * width, 0);
  for (Index e = 0; e < site.points.rows; ++e) {
    for (Index op = 0; op < given; ++op) {
      for (Index t = rule_.first_term[op]; t < rule_.first_term[op + 1]; ++t) {
        const ChainTerm& term = rule_.terms[t];
        const bool is_divided = !site.layout.is_sum && keeps_operator_[op];
        const double weight =
            is_divided ? term.coefficient : chain.weight(term, &site.points(e, 0));
        double* to =
            &coefficients_[e * rows * width + rule_.factors[term.first + 2 * term.of_warp]];
        if (!site.layout.is_sum) to[op * width] += weight;
        for (Index q = 0; q < rows && site.layout.is_sum; ++q)
          to[q * width] += weight * site.coefficients(e, q * given + op);
      }
    }
  }
}

Site SiteWarper::operator()(const Site& site) {
  const Index rows = site.values.rows;
  factors_.assign(rows, 1);
  if (warp_.log_output) take_logarithms(site);
  points_.clear();
  for (Index e = 0; e < site.points.rows; ++e) {
    for (const Coordinate& u : warp_.coordinates)
      points_.push_back(u.derivative(0, site.points(e, u.input)));
  }
  deviations_.resize(inner.is_weighted ? rows : 0);
  for (Index row = 0; row < rows; ++row) {
    double multiple = 1;
    if (keeps_operator_[row] && site.layout.operators[row].terms().size() == 1) {
      for (const int c : site.layout.operators[row].terms()[0].axes)
        multiple *= warp_.coordinates[c].derivative(1, site.points(0, c));
    }
    for (Index r = 0; r < site.values.cols; ++r) site.values(row, r) /= multiple;
    if (!inner.is_weighted) continue;
    deviations_[row] =
        (site.weights == nullptr ? 1 : site.weights[row]) *
        (scales_noise_[row] ? rows_[row].noise.value_or(1) * factors_[row] / multiple : 1);
  }
  if (inner.is_sum) form_coefficients(site);
  inner.columns = site.values.cols;
  return {inner,
          site.number,
          site.fold,
          {points_.data(), site.points.rows, warp_.dim()},
          {inner.is_sum ? coefficients_.data() : nullptr, site.points.rows,
           length(coefficients_) / site.points.rows},
          site.outputs,
          site.values,
          inner.is_weighted ? deviations_.data() : nullptr};
}

}  // namespace drff::detail
