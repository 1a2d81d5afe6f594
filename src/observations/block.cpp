#include "observations/block.hpp"

#include <numeric>

#include "team/collectives.hpp"

namespace drff::detail {

bool Site::has_any() const {
  for (Index row = 0; row < values.rows; ++row) {
    if (has(row)) return true;
  }
  return false;
}

Site Block::site(Index k) const {
  const Index first = first_entry(k);
  const Index count = first_entry(k + 1) - first;
  const auto part = [](const Vector& all, Index top, Index rows, Index cols) {
    return View(all.empty() ? nullptr : const_cast<double*>(&all[top * cols]), rows, cols);
  };
  return {*this,
          numbers[k],
          folds[k],
          part(points, first, count, dim()),
          part(coefficients, first, count, is_sum ? site_rows() * operators.size() : 0),
          outputs.empty() ? nullptr : &outputs[first],
          part(values, k * site_rows(), site_rows(), columns),
          part(weights, k, 1, site_rows()).data};
}

void Block::add(const Site& site) {
  const auto extend = [](auto& all, const auto* more, Index count) {
    if (more != nullptr) all.insert(all.end(), more, more + count);
  };
  const Index count = site.points.rows;
  if (is_sum) ends.push_back(first_entry(sites()) + count);
  if (site.weights != nullptr) weights.resize(sites() * site_rows(), 1);
  extend(weights, site.weights, site_rows());
  numbers.push_back(site.number);
  folds.push_back(site.fold);
  if (!weights.empty()) weights.resize(sites() * site_rows(), 1);
  extend(points, site.points.data, count * dim());
  extend(coefficients, site.coefficients.data, count * site.coefficients.cols);
  extend(outputs, site.outputs, count);
  extend(values, site.values.data, site_rows() * columns);
}

Block concatenate(const Team& team, Block mine) {
  std::adjacent_difference(mine.ends.begin(), mine.ends.end(), mine.ends.begin());
  for (auto* list : {&mine.numbers, &mine.folds, &mine.ends, &mine.outputs})
    *list = concatenate(team, std::move(*list));
  for (Vector* list : {&mine.points, &mine.coefficients, &mine.values, &mine.weights})
    *list = concatenate(team, std::move(*list));
  std::partial_sum(mine.ends.begin(), mine.ends.end(), mine.ends.begin());
  return mine;
}

}  // namespace drff::detail
