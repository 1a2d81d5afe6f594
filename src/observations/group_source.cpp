#include "observations/group_source.hpp"

#include <limits>

#include "base/host_arrays.hpp"
#include "base/view_checks.hpp"
#include "maps/resident_side.hpp"
#include "maps/shared_pattern.hpp"

namespace drff::detail {
namespace {

constexpr double kLargestFinite = std::numeric_limits<double>::max();

/// Sets the rows and the entries of a site.
void check_entries(const Observations& group, GroupShape& shape) {
  const InputView& mix = group.combinations;
  const Index points = group.points.rows;
  if (const Functionals* sums = group.operators.functionals()) {
    if (mix.rows > 0) throw InvalidArgument("give functionals or combinations, not both");
    check_side("points", {group.points, *sums}, sums->operators().dim());
    if (sums->rows() != shape.sites) {
      throw InvalidArgument(cat("its functionals have ", counted(sums->rows(), "row"),
                                " but its values ", shape.sites));
    }
    shape.rows = sums->components();
    shape.entries = sums->entries() / std::max<Index>(shape.sites, 1) + 1;
  } else if (mix.rows == 0 || shape.sites == 0) {
    if (points != shape.sites) {
      throw InvalidArgument(cat("it has ", counted(points, "point"), " but ",
                                counted(shape.sites, "row"), " of values"));
    }
    shape.rows = group.operators.size();
  } else {
    if (points == 0 || points % shape.sites != 0 || mix.rows % shape.sites != 0) {
      throw InvalidArgument(cat("its ", points, " points and ", mix.rows,
                                " combinations must be multiples of its ", shape.sites,
                                " rows of values"));
    }
    shape.rows = mix.rows / shape.sites;
    shape.entries = points / shape.sites;
    check_shape("combinations", mix, mix.rows, shape.entries * group.operators.size());
  }
}

void check_noise(const Observations& group, const GroupShape& shape, bool has_ridge) {
  if (has_ridge && (shape.has_row_noise || !group.noise.empty()))
    throw InvalidArgument("give noise levels or a ridge, not both");
  if (shape.has_row_noise && (shape.has_weights || !group.noise.empty())) {
    throw InvalidArgument(cat("give ", shape.has_weights ? "weights" : "noise levels",
                              " or the noise of each row, not both"));
  }
  for (const auto& [name, view] : {std::pair("the noise of the rows", group.row_noise),
                                   {"the array of weights", group.weights}}) {
    const bool is_known = view.cols == 1 || view.cols == group.values.cols;
    if (view.rows > 0) check_shape(name, view, shape.sites, is_known ? view.cols : shape.rows);
  }
  const Index series = shape.is_sum ? 1 : group.operators.size();
  if (group.noise.size() > 1 && length(group.noise) != series)
    throw InvalidArgument(cat("it has ", group.noise.size(), " noise levels but needs ", series));
  for (const double noise : group.noise) {
    if (noise >= 0 && std::isfinite(noise)) continue;
    throw InvalidArgument(cat("a noise level must be finite and not negative, not ", noise));
  }
}

void require_finite(std::string_view name, ConstView numbers, Index first_row) {
  auto bad = find_beyond_on_host(numbers, kLargestFinite);
  if (bad) bad->row += first_row;
  report_non_finite(name, bad);
}

}  // namespace

GroupShape check_group(const Observations& group, Index dim, bool has_ridge) {
  if (group.operators.dim() != dim) {
    throw InvalidArgument(cat("its operators act on ", counted(group.operators.dim(), "input"),
                              ", but those of the first group on ", dim));
  }
  check_points("points", group.points, dim);
  check_input("values", group.values);
  check_input("combinations", group.combinations);
  const Functionals* sums = group.operators.functionals();
  GroupShape shape{.sites = group.values.rows,
                   .is_sum = sums != nullptr || group.combinations.rows > 0,
                   .names_outputs = sums != nullptr && sums->has_output_index(),
                   .has_row_noise = group.row_noise.rows > 0,
                   .has_weights = group.weights.rows > 0};
  check_entries(group, shape);
  check_noise(group, shape, has_ridge);
  if (shape.sites == 0) return {};
  const Index columns =
      shape.names_outputs ? 1 : std::max<Index>(group.values.cols / shape.rows, 1);
  check_shape("the array of values", group.values, shape.sites, shape.rows * columns);
  shape.outputs = sums != nullptr && shape.names_outputs ? sums->outputs() : columns;
  shape.is_weighted_by_output = std::max(group.row_noise.cols, group.weights.cols) > shape.rows;
  return shape;
}

GroupSource::GroupSource(Backend& backend, const Observations& group, Index top)
    : backend_(backend), group_(group), top_(top) {
  const auto on_host = [&](std::string_view name, InputView view) -> InputView {
    if (view.rows == 0) return view;
    if (!backend.algebra().is_on_host()) view = copies_.emplace_back(backend.fetch(view)).view();
    auto bad = find_beyond_on_host(view, kLargestFinite);
    if (bad) bad->row += top * (view.rows / group.values.rows);
    report_non_finite(name, bad);
    return view;
  };
  if (const Functionals* sums = group.operators.functionals()) {
    const CoefficientView& all = sums->coefficients();
    check_coefficients(backend, {group.points, *sums}, DType::kF64);
    InputView one =
        ConstView(nullptr, all.entries, all.operators, all.entry_stride, all.operator_stride);
    one.dtype = all.dtype;
    for (Index q = 0; q < all.components; ++q) {
      one.data =
          static_cast<const std::byte*>(all.data) + q * all.component_stride * one.element_bytes();
      components_.push_back(on_host("the array of coefficients", one));
    }
  } else if (const Index sites = group.values.rows; group.combinations.rows > 0) {
    const InputView all = on_host("the array of combinations", group.combinations);
    for (Index q = 0; q < all.rows / sites; ++q)
      components_.push_back(all.slice_rows(q, sites, all.rows / sites));
    across_ = group.points.rows / sites;
  }
  if (!components_.empty()) points_ = on_host("the array of points", group.points);
}

// An entry of -1 has only zeros, and stands in a row that has no other. An output of -1 is each.
void GroupSource::add_entry(Index entry_number, Index point, Index output, Block& block) const {
  const Index count = block.operators.size();
  const Index copies = output < 0 ? block.coupled : 1;
  for (Index g = 0; g < copies; ++g) {
    for (Index c = 0; c < block.dim() && !components_.empty(); ++c)
      block.points.push_back(point < points_.rows ? entry(points_, point, c) : 0);
    if (block.coupled > 1) block.outputs.push_back(output < 0 ? g : output);
    const Index at = length(block.coefficients);
    block.coefficients.resize(at + block.site_rows() * count);
    for (Index q = 0; q < block.site_rows() / copies && entry_number >= 0; ++q) {
      for (Index p = 0; p < count; ++p) {
        block.coefficients[at + (q * copies + g) * count + p] =
            components_.empty()
                ? (p == q ? 1 : 0)
                : entry(components_[q], entry_number / across_, entry_number % across_ * count + p);
      }
    }
  }
}

void GroupSource::read_entries(Index first, Index count, Block& block) const {
  if (components_.empty()) {
    block.points.resize(count * block.coupled * block.dim());
    for (Index g = 0; g < block.coupled; ++g) {
      const View to(&block.points[g * block.dim()], count, block.dim(),
                    block.coupled * block.dim());
      backend_.algebra().copy(group_.points.slice_rows(first, count), to);
      require_finite("the array of points", to, top_ + first);
    }
  }
  const Functionals* sums = group_.operators.functionals();
  for (Index row = first; row < first + count && block.is_sum; ++row) {
    const Index before = length(block.coefficients);
    for (Index e = row * across_; e < (row + 1) * across_ && sums == nullptr; ++e)
      add_entry(e, e, -1, block);
    for (Index g = 0; sums != nullptr && g < sums->outputs(); ++g) {
      const PatternArrays lists = sums->pattern().on_host();
      const auto [starts, entries, sources] = lists.by_row;
      const Index segment = row * sums->outputs() + g;
      for (Index at = starts[segment]; at < starts[segment + 1]; ++at)
        add_entry(entries[at], lists.site_points[sources[at]], sums->has_output_index() ? g : -1,
                  block);
    }
    if (length(block.coefficients) == before) add_entry(-1, 0, 0, block);
    block.ends.push_back(length(block.coefficients) / (block.site_rows() * block.operators.size()));
  }
}

void GroupSource::read_values(Index first, View values, View deviations) const {
  Algebra& algebra = backend_.algebra();
  algebra.copy(group_.values.slice_rows(first, values.rows), values);
  const bool has_weights = group_.weights.rows > 0;
  const InputView given = has_weights ? group_.weights : group_.row_noise;
  const Matrix<double> levels =
      given.rows == 0 ? Matrix<double>() : backend_.fetch(given.slice_rows(first, values.rows));
  for (Index i = 0; i < values.rows; ++i) {
    const Index row = top_ + first + i;
    for (Index c = 0; c < values.cols; ++c) {
      if (std::isinf(values(i, c))) {
        throw InvalidArgument(cat("values(", row, ", ", c, ") is ", values(i, c),
                                  "; values must be finite, or NaN where unobserved"));
      }
      if (given.rows == 0 || std::isnan(values(i, c))) continue;
      const double level = levels(i, c / (values.cols / given.cols));
      if (!(level >= 0) || std::isinf(level)) {
        throw InvalidArgument(cat(has_weights ? "the weight" : "the noise", " of row ", row,
                                  " (from 0) is ", level,
                                  "; it must be finite and not negative where there is a value"));
      }
      if (has_weights && level == 0) values(i, c) = std::nan("");
      deviations(i, c) = !has_weights ? level : (level == 0 ? 1 : 1 / std::sqrt(level));
    }
  }
}

}  // namespace drff::detail
