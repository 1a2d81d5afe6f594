#include "solvers/grid_system.hpp"

#include <algorithm>
#include <cmath>

namespace drff::detail {

void GridSystem::add(const ResidentBlock& block) {
  const ConstView values = reshaped(block.values, block.site_rows() * block.values.cols);
  if (!parts_.contains(block.series)) {
    parts_.emplace(block.series,
                   Part{block.operators,
                        {algebra_, symbols_on_host(block.operators, phi_.frequencies())},
                        Vector(values.cols)});
  }
  Part& part = parts_.at(block.series);
  if (part.new_points.data == nullptr) {
    part.new_points = transform_.no_points();
    part.new_values = transform_.no_values(values.cols);
  }
  const Vector squares = column_dots(algebra_, values, values);
  for (Index k = 0; k < values.cols; ++k) part.squares[k] += squares[k];
  const bool is_plain = block.is_plain();
  const Array weighted = block.spread(block.values);
  transform_.add_points(block.points, is_plain ? Array{} : block.spread(block.weights),
                        part.new_points);
  transform_.add_values(block.points, reshaped(weighted, values.cols), part.new_values);
  part.sites += is_plain ? static_cast<double>(block.sites)
                         : column_dots(algebra_, block.weights, block.weights)[0];
}

void GridSystem::settle(const Vector& precisions, Index count, NormalMatrix& sum) {
  const auto add_to = [&](Array& total, const Array& more) {
    if (total.data != nullptr) algebra_.combine({1, total, {}, 1}, more);
    total = more;
  };
  for (auto& [series, part] : parts_) {
    if (part.new_points.data == nullptr) continue;
    Vector weights;
    for (const Index s : series) weights.push_back(precisions[s]);
    sum.add_wave_products(transform_.wave_products(part.new_points, count), part.operators,
                          weights);
    add_to(part.node_weights, transform_.node_weights(std::exchange(part.new_points, {})));
    add_to(part.projections, transform_.projections(std::exchange(part.new_values, {})));
  }
}

void GridSystem::add_product(ConstView p, const Vector& precisions, View image) const {
  const Array given = algebra_.copy_of(p.transposed());
  const Array total = algebra_.zeros(given.rows, given.cols);
  for (const auto& [series, part] : parts_) {
    for (Index op = 0; op < length(series); ++op) {
      const Array rows = algebra_.zeros(given.rows, given.cols);
      part.symbols.add_product(given, op, true, rows);
      transform_.multiply(part.node_weights, rows);
      algebra_.combine({precisions[series[op]], rows}, rows);
      part.symbols.add_product(rows, op, false, total);
    }
  }
  algebra_.combine({1, total.transposed(), {}, 1}, image);
}

void GridSystem::add_gradient(ConstView theta, const Vector& precisions, View gradient,
                              Vector& objectives) const {
  const Index outputs = theta.cols;
  const Array right = algebra_.zeros(outputs, theta.rows);
  Vector squares(outputs);
  for (const auto& [series, part] : parts_) {
    for (Index op = 0; op < length(series); ++op) {
      const Array rows = algebra_.allocate(outputs, theta.rows);
      algebra_.combine({precisions[series[op]], part.projections.slice_rows(op * outputs, outputs)},
                       rows);
      part.symbols.add_product(rows, op, false, right);
      for (Index r = 0; r < outputs; ++r)
        squares[r] += precisions[series[op]] * part.squares[op * outputs + r];
    }
  }
  const Array rest = algebra_.zeros(theta.rows, outputs);
  add_product(theta, precisions, rest);
  algebra_.combine({1, right.transposed(), {}, -1}, rest);
  algebra_.combine({1, rest, {}, 1}, gradient);
  const Vector explained = column_dots(algebra_, theta, right.transposed());
  const Vector missed = column_dots(algebra_, theta, rest);
  for (Index r = 0; r < outputs; ++r)
    objectives[r] += std::max(squares[r] - explained[r] - missed[r], 0.0);
}

Vector GridSystem::diagonal(const Vector& precisions) const {
  const Index m = phi_.frequency_count();
  Vector sums(2 * m);
  for (const auto& [series, part] : parts_) {
    const Vector symbols = download(algebra_, part.symbols.rows());
    for (Index at = 0; at < length(symbols); ++at) {
      const double weight = phi_.weights().empty() ? 1 : phi_.weights()[at % m];
      const double square = part.sites * precisions[series[at / (2 * m)]] * weight *
                            std::pow(symbols[at], 2) / static_cast<double>(2 * m);
      sums[at % m] += square;
      sums[m + at % m] += square;
    }
  }
  return sums;
}

}  // namespace drff::detail
