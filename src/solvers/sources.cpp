#include "solvers/sources.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "api/view_checks.hpp"
#include "core/host_arrays.hpp"
#include "core/text.hpp"
#include "drff/error.hpp"

namespace drff::solvers {
namespace {

using detail::cat;
using detail::counted;
using detail::length;

/// Runs `check`, and names the group in any refusal.
template <class Check>
void in_group(Index number, Check&& check) {
  try {
    check();
  } catch (const InvalidArgument& error) {
    throw InvalidArgument(cat("observation group ", number, ": ", error.what()));
  }
}

/// Returns Q, the number of observations at a site.
Index check_shapes(const Observations& group, Index dim) {
  if (group.operators.dim() != dim) {
    throw InvalidArgument(cat("its operators act on ", counted(group.operators.dim(), "input"),
                              ", but those of the first group on ", dim));
  }
  detail::check_points("points", group.points, dim);
  detail::check_input("values", group.values);
  detail::check_input("combinations", group.combinations);
  const Index sites = group.values.rows;
  const InputView& mix = group.combinations;
  if (mix.rows == 0 || sites == 0) {
    if (group.points.rows == sites) return group.operators.size();
    throw InvalidArgument(cat("it has ", counted(group.points.rows, "point"), " but ",
                              counted(sites, "row"), " of values"));
  }
  if (group.points.rows == 0 || group.points.rows % sites != 0 || mix.rows % sites != 0) {
    throw InvalidArgument(cat("its ", group.points.rows, " points and ", mix.rows,
                              " combinations must be multiples of its ", sites, " rows of values"));
  }
  detail::check_shape("combinations", mix, mix.rows,
                      group.points.rows / sites * group.operators.size());
  return mix.rows / sites;
}

void check_noise(const Observations& group, Index series, bool has_ridge) {
  if (group.noise.empty()) return;
  if (has_ridge) throw InvalidArgument("give noise levels or a ridge, not both");
  if (group.noise.size() != 1 && length(group.noise) != series) {
    throw InvalidArgument(cat("it has ", group.noise.size(), " noise levels but needs ", series));
  }
  for (const double noise : group.noise) {
    if (noise >= 0 && std::isfinite(noise)) continue;
    throw InvalidArgument(cat("a noise level must be finite and not negative, not ", noise));
  }
}

void copy_finite(detail::Algebra& algebra, std::string_view name, InputView from, Index first,
                 Matrix<double>& to) {
  algebra.copy(from.slice_rows(first, to.rows()), to);
  auto bad = detail::find_beyond_on_host(to, std::numeric_limits<double>::max());
  if (bad) bad->row += first;
  detail::report_non_finite(name, bad);
}

void check_values(detail::ConstView values, Index first, Index outputs) {
  for (Index i = 0; i < values.rows; ++i) {
    for (Index c = 0; c < values.cols; ++c) {
      const bool infinite = std::isinf(values(i, c));
      if (!infinite && std::isnan(values(i, c)) == std::isnan(values(i, c - c % outputs))) continue;
      throw InvalidArgument(cat("values(", first + i, ", ", c, ") is ", values(i, c),
                                infinite ? "; values must be finite, or NaN where unobserved"
                                         : ", but outputs that are fitted together must have the "
                                           "same entries missing; fit them one at a time"));
    }
  }
}

}  // namespace

void check_names(const std::vector<std::string>& names, Index count, std::string_view noun) {
  if (names.empty() || length(names) == count) return;
  throw InvalidArgument(cat("there are ", names.size(), " names for ", counted(count, noun)));
}

Index Source::batch_sites() const {
  constexpr Index kEntries = Index{1} << 20;
  Index each = site_points() * groups[0]->points.cols + site_rows() * groups[0]->combinations.cols;
  for (const Observations* group : groups) each += group->values.cols;
  return std::max<Index>(kEntries / each, 1);
}

SiteBatch Source::read(detail::Algebra& algebra, Index first, Index outputs) const {
  const Index count = std::min(batch_sites(), sites - first);
  const Observations& front = *groups[0];
  SiteBatch batch{first, Matrix<double>(count * site_points(), front.points.cols),
                  Matrix<double>(count * site_rows(), outputs),
                  Matrix<double>(combines() ? count * site_rows() : 0, front.combinations.cols)};
  in_group(group_numbers[0], [&] {
    copy_finite(algebra, "the array of points", front.points, first * site_points(), batch.points);
    if (!combines()) return;
    copy_finite(algebra, "the array of combinations", front.combinations, first * site_rows(),
                batch.combinations);
  });
  Index column = 0;
  for (Index g = 0; g < length(groups); ++g) {
    const InputView given = groups[g]->values;
    const detail::View part = detail::reshaped(batch.values.view(), site_rows() * outputs)
                                  .block(0, column, count, given.cols);
    algebra.copy(given.slice_rows(first, count), part);
    in_group(group_numbers[g], [&] { check_values(part, first, outputs); });
    column += given.cols;
  }
  return batch;
}

Sources::Sources(const std::vector<Observations>& groups, const FitOptions& options) {
  if (!groups.empty()) dim = groups[0].operators.dim();
  for (Index number = 0; number < length(groups); ++number) {
    const Observations& group = groups[number];
    const bool combines = group.combinations.rows > 0;
    const Index levels = combines ? 1 : group.operators.size();
    Index rows = 0;
    in_group(number, [&] {
      rows = check_shapes(group, dim);
      check_noise(group, levels, options.ridge.has_value());
      if (group.values.rows == 0) return;
      if (outputs == 0) outputs = std::max<Index>(group.values.cols / rows, 1);
      detail::check_shape("the array of values", group.values, group.values.rows, rows * outputs);
    });
    if (group.values.rows == 0) continue;

    auto source = std::find_if(list.begin(), list.end(), [&](const Source& other) {
      return !combines && !other.combines() && other.groups[0]->points == group.points;
    });
    if (source == list.end()) {
      source = list.emplace(list.end());
      sites += source->sites = group.values.rows;
    }
    source->groups.push_back(&group);
    source->group_numbers.push_back(number);
    source->operators.insert(source->operators.end(), group.operators.begin(),
                             group.operators.end());
    for (Index row = 0; row < rows; ++row) source->series.push_back(length(series) + row % levels);
    for (Index level = 0; level < levels; ++level) {
      Series& next = series.emplace_back();
      if (!combines) next.op = group.operators[level];
      next.name = combines ? "combinations" : group.operators[level].to_string(options.input_names);
      if (!group.name.empty())
        next.name = levels == 1 ? group.name : cat(group.name, ": ", next.name);
      if (!group.noise.empty()) next.noise = group.noise[level % length(group.noise)];
    }
  }
  if (list.empty()) throw InvalidArgument("there are no observations to fit");
  check_names(options.input_names, dim, "input");
  check_names(options.output_names, outputs, "output");
}

}  // namespace drff::solvers
