#include "observations/reader.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <tuple>
#include <utility>

#include "base/host_arrays.hpp"
#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "drff/error.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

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
  check_points("points", group.points, dim);
  check_input("values", group.values);
  check_input("combinations", group.combinations);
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
  check_shape("combinations", mix, mix.rows, group.points.rows / sites * group.operators.size());
  return mix.rows / sites;
}

void check_noise(const Observations& group, Index rows, Index series, bool has_ridge) {
  const InputView& by_row = group.row_noise;
  if (group.noise.empty() && by_row.rows == 0) return;
  if (has_ridge) throw InvalidArgument("give noise levels or a ridge, not both");
  if (by_row.rows > 0) {
    if (!group.noise.empty())
      throw InvalidArgument("give noise levels or the noise of each row, not both");
    return check_shape("the noise of the rows", by_row, group.values.rows,
                       by_row.cols == 1 ? 1 : rows);
  }
  if (group.noise.size() != 1 && length(group.noise) != series) {
    throw InvalidArgument(cat("it has ", group.noise.size(), " noise levels but needs ", series));
  }
  for (const double noise : group.noise) {
    if (noise >= 0 && std::isfinite(noise)) continue;
    throw InvalidArgument(cat("a noise level must be finite and not negative, not ", noise));
  }
}

/// A group as one rank has it.
struct GroupShape {
  Index sites = 0;
  Index first_sharer = -1;  ///< the first group with its view of points
  // These mean nothing if it has no sites:
  Index rows = 0;
  Index site_points = 0;
  Index outputs = 0;
  Index combines = 0;
  Index has_row_noise = 0;

  [[nodiscard]] auto layout() const {
    return std::tie(rows, site_points, outputs, combines, has_row_noise);
  }
};

std::vector<GroupShape> check_groups(const std::vector<Observations>& groups, Index dim,
                                     const FitOptions& options) {
  std::vector<GroupShape> shapes(groups.size());
  Index outputs = 0;
  for (Index number = 0; number < length(groups); ++number) {
    in_group(number, [&] {
      const Observations& group = groups[number];
      const bool combines = group.combinations.rows > 0;
      const Index rows = check_shapes(group, dim);
      const Index sites = group.values.rows;
      check_noise(group, rows, combines ? 1 : group.operators.size(), options.ridge.has_value());
      if (sites == 0) return;
      if (outputs == 0) outputs = std::max<Index>(group.values.cols / rows, 1);
      check_shape("the array of values", group.values, sites, rows * outputs);
      const auto shares = [&](const Observations& other) {
        return &other == &group ||
               (!combines && other.combinations.rows == 0 && other.points == group.points);
      };
      shapes[number] = {sites,
                        std::ranges::find_if(groups, shares) - groups.begin(),
                        rows,
                        group.points.rows / sites,
                        outputs,
                        combines ? 1 : 0,
                        group.row_noise.rows > 0 ? 1 : 0};
    });
  }
  return shapes;
}

/// The layout of a group where it has sites, with the sites of all the ranks.
GroupShape over_ranks(const std::vector<std::vector<GroupShape>>& by_rank, Index number) {
  GroupShape whole;
  for (const std::vector<GroupShape>& shapes : by_rank) {
    const GroupShape& part = shapes[number];
    if (part.sites == 0) continue;
    if (whole.sites > 0 && whole.layout() != part.layout())
      throw InvalidArgument(cat("observation group ", number, " has other shapes on other ranks"));
    const Index sites = whole.sites + part.sites;
    whole = part;
    whole.sites = sites;
  }
  return whole;
}

/// Copies the rows of `from`, a few for each site, side by side into the rows of `to`.
void copy_by_site(Algebra& algebra, InputView from, View to) {
  const Index each = from.rows / to.rows;
  for (Index k = 0; k < each; ++k)
    algebra.copy(from.slice_rows(k, to.rows, each), to.block(0, k * from.cols, to.rows, from.cols));
}

void copy_finite(Algebra& algebra, std::string_view name, InputView from, Index first, View to) {
  copy_by_site(algebra, from, to);
  auto bad = find_beyond_on_host(to, std::numeric_limits<double>::max());
  if (bad) {
    bad->row = (first + bad->row) * (from.rows / to.rows) + bad->col / from.cols;
    bad->col %= from.cols;
  }
  report_non_finite(name, bad);
}

void check_values(ConstView values, Index first) {
  for (Index i = 0; i < values.rows; ++i) {
    for (Index c = 0; c < values.cols; ++c) {
      if (!std::isinf(values(i, c))) continue;
      throw InvalidArgument(cat("values(", first + i, ", ", c, ") is ", values(i, c),
                                "; values must be finite, or NaN where unobserved"));
    }
  }
}

void check_row_noise(ConstView noise, ConstView values, Index first) {
  for (Index i = 0; i < values.rows; ++i) {
    for (Index c = 0; c < values.cols; ++c) {
      const double level = noise(i, c / (values.cols / noise.cols));
      if (std::isnan(values(i, c)) || (level >= 0 && std::isfinite(level))) continue;
      throw InvalidArgument(cat("the noise of row ", first + i, " (from 0) is ", level,
                                "; it must be finite and not negative where there is a value"));
    }
  }
}

}  // namespace

void check_names(const std::vector<std::string>& names, Index count, std::string_view noun) {
  if (names.empty() || length(names) == count) return;
  throw InvalidArgument(cat("there are ", names.size(), " names for ", counted(count, noun)));
}

ObservationReader::ObservationReader(const std::vector<Observations>& groups,
                                     const FitOptions& options)
    : groups_(&groups) {
  arrange(groups, std::nullopt, options);
}

ObservationReader::ObservationReader(const ObservationStream& stream, const FitOptions& options)
    : stream_(&stream) {
  require_between("the number of rows of a stream", stream.rows, 0, Index{1} << 62);
  if (!stream.read) throw InvalidArgument("a stream needs a function that reads its rows");
  arrange(stream.read(0, std::min<Index>(stream.rows, 1)), stream.rows, options);
}

void ObservationReader::arrange(const std::vector<Observations>& groups,
                                std::optional<Index> streamed_rows, const FitOptions& options) {
  if (!groups.empty()) dim = groups[0].operators.dim();
  std::vector<GroupShape> mine = check_groups(groups, dim, options);
  std::vector<Index> common{dim};
  for (Index number = 0; number < length(groups); ++number) {
    mine[number].sites = streamed_rows.value_or(mine[number].sites);
    common.push_back(groups[number].operators.size());
    if (mine[number].sites > 0 && mine[number].rows == 0)
      throw InvalidArgument(cat("observation group ", number, " of the stream has no rows"));
  }
  require_same(options.team, bytes_of(common), "groups of observations");
  const std::vector<std::vector<GroupShape>> by_rank = gather(options.team, mine);

  for (Index number = 0; number < length(groups); ++number) {
    const GroupShape shape = over_ranks(by_rank, number);
    if (shape.sites == 0) continue;
    if (outputs != 0 && outputs != shape.outputs)
      throw InvalidArgument("the ranks have different numbers of outputs");
    outputs = shape.outputs;
    auto design = std::ranges::find_if(designs, [&](const Design& other) {
      return std::ranges::all_of(by_rank, [&](const std::vector<GroupShape>& shapes) {
        return shapes[number].first_sharer == shapes[other.groups[0]].first_sharer;
      });
    });
    if (design == designs.end()) {
      design = designs.insert(designs.end(), Design{{},
                                                    {},
                                                    {},
                                                    {},
                                                    shape.combines != 0,
                                                    shape.site_points,
                                                    dim,
                                                    outputs,
                                                    shape.sites,
                                                    {0, mine[number].sites},
                                                    length(designs)});
      for (int r = 0; r < options.team.rank(); ++r) design->mine.first += by_rank[r][number].sites;
      sites += shape.sites;
    }
    design->groups.push_back(number);
    const Index first_series = length(series);
    add_series(groups[number], shape.rows, options, *design);
    for (Index s = first_series; s < length(series) && shape.has_row_noise != 0; ++s) {
      design->has_row_noise = series[s].has_row_noise = true;
      series[s].noise = 0;
    }
  }
  if (designs.empty()) throw InvalidArgument("there are no observations to fit");
  source_outputs_ = outputs;
  check_names(options.input_names, dim, "input");
  check_names(options.output_names, outputs, "output");
}

void ObservationReader::add_series(const Observations& group, Index rows, const FitOptions& options,
                                   Design& design) {
  const Index levels = design.combines ? 1 : group.operators.size();
  design.group_rows.push_back(rows);
  design.operators.insert(design.operators.end(), group.operators.begin(), group.operators.end());
  for (Index row = 0; row < rows; ++row) design.series.push_back(length(series) + row % levels);
  for (Index level = 0; level < levels; ++level) {
    Series& next = series.emplace_back();
    next.design = design.number;
    if (!design.combines) next.op = group.operators[level];
    next.name = next.op ? next.op->to_string(options.input_names) : "combinations";
    if (!group.name.empty())
      next.name = levels == 1 ? group.name : cat(group.name, ": ", next.name);
    if (!group.noise.empty()) next.noise = group.noise[level % length(group.noise)];
  }
}

void ObservationReader::read(Algebra& algebra, const Design& design, Index first, View out) const {
  const Index count = out.rows;
  const std::vector<Observations> streamed =
      stream_ != nullptr ? stream_->read(first, count) : std::vector<Observations>();
  if (stream_ != nullptr) algebra.await_caller();
  const std::vector<Observations>& groups = stream_ != nullptr ? streamed : *groups_;
  if (length(groups) <= design.groups.back())
    throw InvalidArgument("a stream must give the same groups in every call");
  // The rows of a view for these sites, and the next columns of `out`, which are for them.
  Index column = 0;
  const auto next = [&](std::string_view name, InputView all, Index each, Index cols) {
    if (stream_ != nullptr) check_shape(name, all, count * each, cols);
    return std::pair(stream_ != nullptr ? all : all.slice_rows(first * each, count * each),
                     out.block(0, std::exchange(column, column + each * cols), count, each * cols));
  };
  const auto read_finite = [&](std::string_view name, InputView all, Index each, Index cols) {
    in_group(design.groups[0], [&] {
      const auto [from, to] = next(name, all, each, cols);
      copy_finite(algebra, name, from, first, to);
    });
  };
  const Observations& front = groups[design.groups[0]];
  read_finite("the array of points", front.points, design.site_points, dim);
  for (Index g = 0; g < length(design.groups); ++g) {
    in_group(design.groups[g], [&] {
      const auto [from, to] = next("the array of values", groups[design.groups[g]].values, 1,
                                   design.group_rows[g] * design.outputs);
      algebra.copy(from, to);
      check_values(to, first);
    });
  }
  if (design.combines)
    read_finite("the array of combinations", front.combinations, design.site_rows(),
                design.mix_width());
  for (Index g = 0, row = 0; g < length(design.groups) && design.has_row_noise;
       row += design.group_rows[g++]) {
    const Index rows = design.group_rows[g];
    if (!series[design.series[row]].has_row_noise) {
      column += rows;
      continue;
    }
    in_group(design.groups[g], [&] {
      InputView given = groups[design.groups[g]].row_noise;
      if (given.cols == 1) std::tie(given.cols, given.col_stride) = std::pair(rows, 0);
      const auto [from, to] = next("the noise of the rows", given, 1, rows);
      algebra.copy(from, to);
      check_row_noise(
          to,
          out.block(0, design.point_entries() + row * design.outputs, count, rows * design.outputs),
          first);
    });
  }
}

bool ObservationReader::can_keep(Algebra& algebra, Index output_count) const {
  double entries = 0;
  for (Design design : designs) {
    design.outputs = output_count;
    entries += static_cast<double>(design.mine.count) * static_cast<double>(design.site_entries());
  }
  if (!algebra.is_on_host())
    return 8 * entries <= static_cast<double>(algebra.available_bytes()) / 2;
  return stream_ == nullptr || 8 * entries <= static_cast<double>(stream_->memory_bytes);
}

}  // namespace drff::detail
