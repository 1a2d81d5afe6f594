#include "observations/reader.hpp"

#include <algorithm>

#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "observations/warped_sites.hpp"
#include "policy/policy.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

constexpr const char* kOtherGroups = "a stream must give the same groups in every call";

/// Runs `check`, and names the group in any refusal.
template <class Check>
void in_group(Index number, Check&& check) {
  try {
    check();
  } catch (const InvalidArgument& error) {
    throw InvalidArgument(cat("observation group ", number, ": ", error.what()));
  }
}

std::vector<GroupShape> shapes_of(const std::vector<Observations>& groups, bool has_ridge) {
  std::vector<GroupShape> shapes(groups.size());
  for (Index number = 0; number < length(groups); ++number) {
    GroupShape& shape = shapes[number];
    in_group(number,
             [&] { shape = check_group(groups[number], groups[0].operators.dim(), has_ridge); });
    for (Index other = number; other >= 0 && shape.sites > 0; --other) {
      if (other == number ||
          (!shape.is_sum && !shapes[other].is_sum && groups[other].points == groups[number].points))
        shape.first_sharer = other;
    }
  }
  return shapes;
}

/// Adds the sites of another part of a group, which must have its layout if it has any.
void extend(GroupShape& whole, const GroupShape& part, Index number, std::string_view where) {
  if (part.sites == 0) return;
  const GroupShape before = std::exchange(whole, part);
  if (before.sites > 0 &&
      (before.layout() != part.layout() || (before.outputs != part.outputs && !part.names_outputs)))
    throw InvalidArgument(cat("observation group ", number, " has other shapes ", where));
  whole.sites += before.sites;
  whole.outputs = std::max(part.outputs, before.outputs);
  whole.is_weighted_by_output = part.is_weighted_by_output || before.is_weighted_by_output;
}

GroupShape over_ranks(const std::vector<std::vector<GroupShape>>& by_rank, Index number) {
  GroupShape whole;
  for (const auto& shapes : by_rank) extend(whole, shapes[number], number, "on other ranks");
  return whole;
}

/// A later batch of a stream must be like its first.
void check_batch(const Observations& group, const GroupShape& first, Index count,
                 const Layout& layout) {
  if (!first.is_sum) check_shape("the array of points", group.points, count, layout.dim());
  const Index columns = first.names_outputs ? 1 : first.outputs;
  check_shape("the array of values", group.values, count, first.rows * columns);
  const GroupShape shape = check_group(group, layout.dim(), false);
  if (shape.layout() != first.layout()) throw InvalidArgument(kOtherGroups);
  if (shape.names_outputs && shape.outputs > layout.coupled)
    throw InvalidArgument("the functionals of a stream must state their number of outputs");
}

/// (n, k): these columns of an (n, columns) matrix.
Vector pick_columns(const Vector& all, Index columns, std::span<const Index> picked) {
  Vector some;
  for (Index at = 0; at < length(all); at += columns) {
    for (const Index r : picked) some.push_back(all[at + r]);
  }
  return some;
}

}  // namespace

void check_names(const std::vector<std::string>& names, Index count, std::string_view noun) {
  if (names.empty() || length(names) == count) return;
  throw InvalidArgument(cat("there are ", names.size(), " names for ", counted(count, noun)));
}

ObservationReader::ObservationReader(Context where, const std::vector<Observations>& groups,
                                     const FitOptions& options, Index least_coupled)
    : context(std::move(where)), coupled(least_coupled), groups_(&groups) {
  arrange(groups, shapes_of(groups, options.ridge.has_value()), options);
}

ObservationReader::ObservationReader(Context where, const ObservationStream& stream,
                                     const FitOptions& options)
    : context(std::move(where)), stream_(&stream) {
  require_between("the number of rows of a stream", stream.rows, 0, Index{1} << 62);
  if (!stream.read) throw InvalidArgument("a stream needs a function that reads its rows");
  const auto first = [&] { return stream.read(0, std::min<Index>(stream.rows, 1)); };
  std::vector<GroupShape> mine = shapes_of(first(), options.ridge.has_value());
  for (Index number = 0; number < length(mine); ++number) {
    if (!stream.has_records && stream.rows > 0 && mine[number].sites == 0)
      throw InvalidArgument(cat("observation group ", number, " of the stream has no rows"));
    mine[number].sites = stream.has_records ? 0 : stream.rows;
    if (stream.has_records) record_starts_.push_back(std::make_shared<std::vector<Index>>(1));
  }
  for (Index record = 0; record < stream.rows && has_records(); ++record) {
    const std::vector<GroupShape> own =
        shapes_of(stream.read(record, 1), options.ridge.has_value());
    if (own.size() != mine.size()) throw InvalidArgument(kOtherGroups);
    for (Index number = 0; number < length(mine); ++number) {
      const GroupShape before = mine[number];
      extend(mine[number], own[number], number, "in other records");
      record_starts_[number]->push_back(mine[number].sites);
      // Groups share their points only if they do in every record.
      Index& sharer = mine[number].first_sharer;
      if (sharer >= 0 &&
          ((before.sites > 0 && before.first_sharer != sharer) ||
           mine[sharer].sites != mine[number].sites || mine[sharer].first_sharer != sharer))
        sharer = number;
    }
  }
  arrange(first(), mine, options);
}

void ObservationReader::arrange(const std::vector<Observations>& groups,
                                const std::vector<GroupShape>& mine, const FitOptions& options) {
  if (!groups.empty()) dim = groups[0].operators.dim();
  std::vector<Index> common{dim};
  for (const Observations& group : groups) common.push_back(group.operators.size());
  require_same(options.team, bytes_of(common), "groups of observations");
  const std::vector<std::vector<GroupShape>> by_rank = gather(options.team, mine);

  Index all_outputs = coupled > 1 ? coupled : 0;
  Index named = coupled;
  for (Index number = 0; number < length(groups); ++number) {
    const GroupShape shape = over_ranks(by_rank, number);
    if (shape.names_outputs) named = std::max(named, shape.outputs);
    if (shape.names_outputs) coupled = std::max<Index>(coupled, 2);
    if (!shape.names_outputs && all_outputs == 0) all_outputs = shape.outputs;
  }
  all_outputs = std::max(all_outputs, named);
  if (coupled > 1) coupled = all_outputs;
  source_outputs_ = outputs = all_outputs / coupled;
  check_names(options.input_names, dim, "input");
  check_names(options.output_names, all_outputs, "output");

  for (Index number = 0; number < length(groups); ++number) {
    const GroupShape shape = over_ranks(by_rank, number);
    if (shape.sites == 0) continue;
    in_group(number, [&] {
      const InputView& values = groups[number].values;
      if (shape.names_outputs || shape.outputs == all_outputs) return;
      if (values.rows > 0)
        check_shape("the array of values", values, values.rows, shape.rows * all_outputs);
      throw InvalidArgument("the ranks have different numbers of outputs");
    });
    auto design = std::ranges::find_if(designs, [&](const Design& other) {
      return coupled == 1 && std::ranges::all_of(by_rank, [&](const auto& shapes) {
               return shapes[number].first_sharer == shapes[other.groups[0]].first_sharer;
             });
    });
    if (design == designs.end()) {
      const Layout layout{groups[number].operators,    {},      outputs,
                          shape.is_sum || coupled > 1, coupled, length(designs)};
      design = designs.insert(design, {layout, {}, {}, shape.sites, {0, mine[number].sites}});
      for (int r = 0; r < options.team.rank(); ++r) design->mine.first += by_rank[r][number].sites;
      sites += shape.sites;
    } else {
      std::vector<Operator> joined(design->operators.begin(), design->operators.end());
      append(joined, groups[number].operators);
      design->operators = joined;
    }
    design->groups.push_back(number);
    add_series(groups[number], design->shapes.emplace_back(shape), options, *design);
  }
  if (designs.empty()) throw InvalidArgument("there are no observations to fit");
}

void ObservationReader::add_series(const Observations& group, const GroupShape& shape,
                                   const FitOptions& options, Design& design) {
  const Index levels = shape.is_sum ? 1 : group.operators.size();
  const Index copies = shape.names_outputs ? 1 : coupled;
  for (Index row = 0; row < shape.rows * copies; ++row)
    design.series.push_back(length(series) + row % (levels * copies));
  for (Index k = 0; k < levels * copies; ++k) {
    Series& next = series.emplace_back();
    const Operator& op = group.operators[k / copies];
    if (!design.is_sum) next.op = op;
    if (design.is_sum) next.shape = {shape.rows * copies, group.operators.size()};
    next.name = group.operators.functionals() != nullptr ? "functionals" : "combinations";
    if (!shape.is_sum) next.name = op.to_string(options.input_names);
    if (!group.name.empty())
      next.name = levels == 1 ? group.name : cat(group.name, ": ", next.name);
    if (copies > 1) next.name += cat(" of output ", k % copies);
    if (!group.noise.empty()) next.noise = group.noise[k / copies % length(group.noise)];
    if (shape.has_row_noise) next.noise = 1;
    next.is_weighted = shape.has_row_noise || shape.has_weights;
    design.is_weighted = design.is_weighted || next.is_weighted;
  }
  is_weighted_by_output = is_weighted_by_output || shape.is_weighted_by_output;
}

Block ObservationReader::read(const Design& design, Index first, Index count,
                              std::vector<GroupSource>& sources) const {
  const std::vector<Observations> streamed =
      stream_ != nullptr ? stream_->read(first, count) : std::vector<Observations>();
  const std::vector<Observations>& groups = stream_ != nullptr ? streamed : *groups_;
  if (has_records()) {
    const std::vector<Index>& starts = *record_starts_[design.groups[0]];
    count = starts[first + count] - starts[first];
    first = starts[first];
  }
  const Index top = stream_ != nullptr ? first : 0;
  if (stream_ != nullptr) {
    backend().algebra().await_caller();
    sources.clear();
  }
  if (length(groups) <= design.groups.back()) throw InvalidArgument(kOtherGroups);

  Block block(design);
  if (count == 0) return block;
  const Index width = design.site_rows() * source_outputs_;
  block.values.resize(count * width);
  Vector deviations(design.is_weighted ? count * width : 0, 1);
  for (Index g = 0, left = 0; g < length(design.groups); ++g) {
    const Observations& group = groups[design.groups[g]];
    in_group(design.groups[g], [&] {
      if (stream_ != nullptr) check_batch(group, design.shapes[g], count, design);
      if (length(sources) == g) sources.emplace_back(backend(), group, top);
      const auto own = [&](Vector& all) {
        return View(all.empty() ? nullptr : &all[left], count, group.values.cols, width);
      };
      if (g == 0) sources[g].read_entries(first - top, count, block);
      sources[g].read_values(first - top, own(block.values), own(deviations));
    });
    left += group.values.cols;
  }
  const Index first_output = picked_.empty() ? 0 : picked_[0];
  block.weights = pick_columns(deviations, source_outputs_, {&first_output, 1});
  block.folds.resize(count);
  for (Index i = 0; i < count; ++i) block.numbers.push_back(design.mine.first + first + i);
  return block;
}

void ObservationReader::revise(const Site& site) const {
  const auto& [fold_rule, dropped, factors, drops_zeros, known, known_factor] = revision;
  const Layout& layout = site.layout;
  for (Index row = 0; row < layout.site_rows() && !(factors.empty() && drops_zeros.empty());
       ++row) {
    const Index s = layout.series[row];
    const std::span values(&site.values(row, 0), outputs);
    if (!drops_zeros.empty() && drops_zeros[s] && std::ranges::count(values, 0.0) == outputs)
      site.drop(row);
    for (double& value : values) value *= factors.empty() ? 1 : factors[s];
  }
  if (const auto rows =
          known ? known->find({layout.design, site.number}) : KnownRows::const_iterator();
      known && rows != known->end()) {
    for (Index row = 0; row < layout.site_rows(); ++row)
      site.values(row, 0) -= known_factor * rows->second[row];
  }
  for (auto at = std::ranges::lower_bound(dropped, Entry{layout.design, site.number});
       at != dropped.end() && at->design == layout.design && at->site == site.number; ++at) {
    for (Index row = 0; row < layout.site_rows(); ++row) {
      if (at->row == row || at->row == Entry::kWholeSite) site.drop(row);
    }
  }
}

void ObservationReader::for_each_site(const Design& design, const VisitSite& visit) const {
  const auto finish = [&](Site site) {
    site.fold = revision.fold_rule.of(site.number, site.points);
    revise(site);
    visit(site);
  };
  if (unwarped_) {
    std::vector<Series> unused = unwarped_->series;
    const Design& given = unwarped_->designs[design.design];
    SiteWarper warper(last_warp_, given, unused);
    return unwarped_->for_each_site(given, [&](const Site& site) { finish(warper(site)); });
  }
  const Index width = design.site_size() + design.site_rows() * (source_outputs_ - outputs);
  const Index total = has_records() ? stream_->rows : design.mine.count;
  const Index each = total == 0 ? 1 : design.mine.count / total;
  Index step = std::max<Index>(policy::kBatchNumbers / (width * std::max<Index>(each, 1)), 1);
  if (stream_ != nullptr && stream_->most_per_read > 0)
    step = std::min(step, stream_->most_per_read);
  std::vector<GroupSource> sources;
  sources.reserve(design.groups.size());
  for (Index first = 0; first < (kept_ ? 1 : total); first += step) {
    Block batch = kept_ ? (*kept_)[design.design]
                        : read(design, first, std::min(step, total - first), sources);
    if (!picked_.empty()) batch.values = pick_columns(batch.values, source_outputs_, picked_);
    batch.columns = outputs;
    for (Index i = 0; i < batch.sites(); ++i) finish(batch.site(i));
  }
}

void ObservationReader::for_each_site(const VisitSite& visit) const {
  for (const Design& design : designs) for_each_site(design, visit);
}

double ObservationReader::rank(const Site& site, double held_end) const {
  if (!revision.fold_rule.are_many || held_end == 0) return rank_of(site.number);
  const double of_fold = rank_of(site.fold);
  return of_fold < held_end ? of_fold : held_end + (1 - held_end) * rank_of(site.number);
}

ObservationReader ObservationReader::of_outputs(const std::vector<Index>& chosen) const {
  ObservationReader part = *this;
  if (unwarped_)
    part.unwarped_ = std::make_shared<ObservationReader>(unwarped_->of_outputs(chosen));
  part.picked_.clear();
  for (const Index r : chosen) part.picked_.push_back(picked_.empty() ? r : picked_[r]);
  part.outputs = length(chosen);
  for (Design& design : part.designs) design.columns = part.outputs;
  return part;
}

ObservationReader ObservationReader::sample(double share) const {
  std::vector<Block> kept(designs.begin(), designs.end());
  for_each_site([&](const Site& site) {
    const auto all = static_cast<double>(designs[site.layout.design].sites);
    if (rank_of(site.number) < std::max(share, policy::kLeastSampledSites / all) && site.has_any())
      kept[site.layout.design].add(site);
  });
  ObservationReader part = *this;
  part.kept_ = std::make_shared<const std::vector<Block>>(std::move(kept));
  part.source_outputs_ = outputs;
  part.unwarped_.reset();
  part.picked_.clear();
  part.revision = {revision.fold_rule};
  return part;
}

ObservationReader ObservationReader::warped(const Warp& next) const {
  ObservationReader inner = *this;
  if (next.empty()) return inner;
  inner.unwarped_ = std::make_shared<ObservationReader>(*this);
  inner.last_warp_ = next;
  inner.warp = warp.then(next);
  inner.dim = next.dim();
  inner.revision = {revision.fold_rule};
  if (Vector& cells = inner.revision.fold_rule.cells; !cells.empty()) {
    for (Index j = dim; j < inner.dim; ++j)
      cells.push_back(double{cells[next.coordinates[j].input]});
  }
  for (Design& design : inner.designs) {
    design = SiteWarper(next, design, inner.series).inner;
    // The noise of a logarithm depends on each output's own value.
    if (next.log_output && design.is_weighted) inner.is_weighted_by_output = true;
  }
  return inner;
}

Vector ObservationReader::box(const Team& team) const {
  const ObservationReader* given = this;
  while (given->unwarped_) given = given->unwarped_.get();
  const Index inputs = given->dim;
  Vector corners(inputs, HUGE_VAL);
  corners.resize(2 * inputs, -HUGE_VAL);
  const auto include = [&](const double* point) {
    for (Index c = 0; c < inputs; ++c) {
      corners[c] = std::min(corners[c], point[c]);
      corners[inputs + c] = std::max(corners[inputs + c], point[c]);
    }
  };
  given->for_each_site([&](const Site& site) {
    for (Index e = 0; e < site.points.rows; ++e) include(&site.points(e, 0));
  });
  for (const Vector& other : gather(team, corners)) {
    if (other[0] == HUGE_VAL) continue;
    include(other.data());
    include(&other[inputs]);
  }
  return corners;
}

ObservationReader ObservationReader::without(const std::vector<Entry>& entries) const {
  ObservationReader rest = *this;
  append(rest.revision.dropped, entries);
  std::ranges::sort(rest.revision.dropped);
  return rest;
}

bool ObservationReader::can_keep(Index output_count) const {
  double bytes = 0;
  for (Design design : designs) {
    design.columns = output_count;
    bytes += 8 * static_cast<double>(design.mine.count) * static_cast<double>(design.site_size());
  }
  Algebra& algebra = backend().algebra();
  if (!algebra.is_on_host()) return bytes <= static_cast<double>(algebra.available_bytes()) / 2;
  return stream_ == nullptr || bytes <= static_cast<double>(stream_->memory_bytes);
}

}  // namespace drff::detail
