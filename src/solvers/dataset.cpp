#include "solvers/dataset.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <numeric>

#include "drff/error.hpp"

namespace drff::solvers {
namespace {

using detail::length;

template <class Visit>
void for_each_batch(Algebra& algebra, const Source& source, Index outputs, Visit&& visit) {
  for (Index first = 0; first < source.sites; first += source.batch_sites()) {
    SiteBatch batch = source.read(algebra, first, outputs);
    visit(batch);
  }
}

/// What an observation gives for the function 1.
struct Response {
  double constant = 0;
  bool is_level = false;  ///< it sees mostly that constant, so it can estimate the mean
};

Response response_of(const Source& source, const SiteBatch& batch, Index row) {
  const auto constant_of = [](const Operator& op) {
    const auto term =
        std::ranges::find_if(op.terms(), [](const auto& t) { return t.axes.empty(); });
    return term == op.terms().end() ? 0 : term->coefficient;
  };
  if (!source.combines()) {
    const Operator& op = source.operators[row % source.site_rows()];
    return {constant_of(op), op.order() == 0 && !op.terms().empty()};
  }
  double sum = 0;
  double size = 0;
  bool differentiates = false;
  for (Index k = 0; k < batch.combinations.cols(); ++k) {
    const Operator& op = source.operators[k % length(source.operators)];
    const double share = batch.combinations(row, k);
    sum += share * constant_of(op);
    size += std::abs(share * constant_of(op));
    differentiates = differentiates || (share != 0 && op.order() > 0);
  }
  return {sum, !differentiates && std::abs(sum) > size / 2};
}

/// Weighted mean and deviation, by Welford's updates: a constant has exactly that mean.
struct Tally {
  double weight = 0;
  double mean = 0;
  double squares = 0;

  void add(double number, double share) {
    weight += share;
    const double step = number - mean;
    mean += step * (share / weight);
    squares += share * step * (number - mean);
  }
};

/// Sets everything but the blocks and the mean squares. Returns which sources lack any entry.
std::vector<bool> survey(Algebra& algebra, const Sources& sources, bool standardize,
                         Dataset& data) {
  std::vector<Tally> inputs(sources.dim);
  std::vector<Tally> levels(sources.outputs);
  std::vector<bool> has_gaps;
  double largest = 0;
  for (const Source& source : sources.list) {
    has_gaps.push_back(false);
    for_each_batch(algebra, source, sources.outputs, [&](const SiteBatch& batch) {
      for (Index k = 0; k < batch.points.size(); ++k)
        inputs[k % sources.dim].add(batch.points.data()[k], 1);
      for (Index row = 0; row < batch.values.rows(); ++row) {
        if (std::isnan(batch.values(row, 0))) {
          has_gaps.back() = true;
          continue;
        }
        ++data.series[source.series[row % source.site_rows()]].count;
        ++data.observations;
        const auto [constant, is_level] = response_of(source, batch, row);
        for (Index r = 0; r < sources.outputs; ++r) {
          largest = std::max(largest, std::abs(batch.values(row, r)));
          if (standardize && is_level)
            levels[r].add(batch.values(row, r) / constant, constant * constant);
        }
      }
    });
  }
  if (data.observations == 0)
    throw InvalidArgument("every value is missing, so there is nothing to fit");
  for (const Tally& input : inputs) {
    const double deviation = std::sqrt(input.squares / input.weight);
    if (!std::isfinite(deviation))
      throw InvalidArgument("the points are too large to square; rescale them");
    data.centre.push_back(input.mean);
    data.spread.push_back(deviation > 0 ? deviation : 1);
  }
  for (const Tally& level : levels) data.mean.push_back(level.mean);
  data.scale = largest > 0 ? std::ldexp(1.0, std::ilogb(largest)) : 1;
  return has_gaps;
}

void standardise(const Source& source, SiteBatch& batch, Dataset& data) {
  for (Index k = 0; k < batch.points.size(); ++k)
    batch.points.data()[k] -= data.centre[k % batch.points.cols()];
  for (Index row = 0; row < batch.values.rows(); ++row) {
    if (std::isnan(batch.values(row, 0))) continue;
    const double constant = response_of(source, batch, row).constant;
    Series& series = data.series[source.series[row % source.site_rows()]];
    for (Index r = 0; r < batch.values.cols(); ++r) {
      double& number = batch.values(row, r);
      number = (number - constant * data.mean[r]) / data.scale;
      series.mean_squares[r] += number * number / static_cast<double>(series.count);
    }
  }
}

/// Gathers the sites of one source into blocks that each have one pattern of observed operators.
class Sorter {
 public:
  Sorter(Algebra& algebra, const Source& source, Index dim, Index outputs, Blocks& blocks)
      : algebra_(algebra), source_(source), dim_(dim), outputs_(outputs), blocks_(blocks) {}

  void add(const SiteBatch& batch, Index site) {
    const Index rows = source_.site_rows();
    observed_.clear();
    for (Index q = 0; q < rows; ++q) {
      if (!std::isnan(batch.values(site * rows + q, 0))) observed_.push_back(q);
    }
    if (observed_.empty()) return;
    if (source_.combines()) {
      observed_.resize(rows);
      std::iota(observed_.begin(), observed_.end(), 0);
    }
    Pile& pile = piles_[observed_];
    append(pile.points, &batch.points(site * source_.site_points(), 0),
           source_.site_points() * dim_);
    pile.counts.resize(observed_.size());
    for (Index at = 0; at < length(observed_); ++at) {
      const Index row = site * rows + observed_[at];
      const bool present = !std::isnan(batch.values(row, 0));
      pile.counts[at] += present ? 1 : 0;
      append(pile.values, present ? &batch.values(row, 0) : nullptr, outputs_);
      if (!source_.combines()) continue;
      append(pile.combinations, present ? &batch.combinations(row, 0) : nullptr,
             batch.combinations.cols());
    }
    if (++pile.sites == source_.batch_sites()) emit(observed_, pile);
  }

  /// Applying the symbols to Z'Z costs what a few hundred more rows do. Patterns too rare to repay
  /// that are taken apart, into one block for each operator.
  void finish() {
    constexpr Index kRowsForSymbols = 256;
    std::map<Pattern, Pile> singles;
    for (auto& [pattern, pile] : piles_) {
      if (source_.combines() || pile.sites * (length(pattern) - 1) > kRowsForSymbols) {
        emit(pattern, pile);
        continue;
      }
      for (Index k = 0; k < pile.sites * length(pattern); ++k) {
        Pile& single = singles[{pattern[k % length(pattern)]}];
        append(single.points, &pile.points[k / length(pattern) * dim_], dim_);
        append(single.values, &pile.values[k * outputs_], outputs_);
        single.counts = {++single.sites};
      }
    }
    for (auto& [pattern, pile] : singles) emit(pattern, pile);
  }

 private:
  using Pattern = std::vector<Index>;

  struct Pile {
    Index sites = 0;
    std::vector<Index> counts;
    std::vector<double> points;
    std::vector<double> values;
    std::vector<double> combinations;
  };

  /// Zeros if `numbers` is null.
  static void append(std::vector<double>& pile, const double* numbers, Index count) {
    pile.resize(pile.size() + count);
    if (numbers != nullptr) std::copy_n(numbers, count, pile.end() - count);
  }

  void emit(const Pattern& pattern, Pile& pile) {
    if (pile.sites == 0) return;
    const auto upload = [&](const std::vector<double>& numbers, Index rows) {
      return numbers.empty()
                 ? Array{}
                 : algebra_.copy_of(ConstView(numbers.data(), rows, length(numbers) / rows));
    };
    std::vector<Operator> operators;
    std::vector<Index> series;
    for (const Index q : pattern) {
      if (!source_.combines()) operators.push_back(source_.operators[q]);
      series.push_back(source_.series[q]);
    }
    const Index rows = pile.sites * length(pattern);
    blocks_.push_back({source_.combines() ? source_.operators : operators, series, pile.counts,
                       pile.sites, upload(pile.points, pile.sites * source_.site_points()),
                       upload(pile.values, rows), upload(pile.combinations, rows)});
    pile = {};
  }

  Algebra& algebra_;
  const Source& source_;
  Index dim_;
  Index outputs_;
  Blocks& blocks_;
  Pattern observed_;
  std::map<Pattern, Pile> piles_;
};

/// Sites are ranked in [0, 1) by multiples of the golden ratio, which spreads every range of ranks
/// evenly over a table, however that is sorted. Validation takes the lowest, and tuning the next.
struct Split {
  Split(const Source& source, Index all_sites, bool has_gaps, const FitOptions& options) {
    constexpr double kMostValidated = 1024;
    constexpr double kFewestToValidate = 20;
    const auto sites = static_cast<double>(source.sites);
    const auto budget = static_cast<double>(options.tuning_points);
    double tuned = std::max(budget * sites / static_cast<double>(all_sites), budget / 8);
    // Such observations cost a row of the SYRK each.
    if (has_gaps || source.combines()) {
      tuned = std::min(tuned, std::max(4 * budget / static_cast<double>(source.site_rows()), 8.0));
    }
    validation_end =
        sites < kFewestToValidate ? 0 : std::min(options.validation_share, kMostValidated / sites);
    tuning_end = validation_end + tuned / sites;
  }

  static double rank(Index site) {
    return std::fmod(static_cast<double>(site + 1) * (std::numbers::phi - 1), 1);
  }

  double validation_end;
  double tuning_end;
};

}  // namespace

Blocks Dataset::all() const {
  Blocks blocks = tuning;
  blocks.insert(blocks.end(), others.begin(), others.end());
  blocks.insert(blocks.end(), validation.begin(), validation.end());
  return blocks;
}

Dataset load_dataset(Algebra& algebra, const Sources& sources, const FitOptions& options,
                     bool for_tuning) {
  Dataset data;
  data.sites = sources.sites;
  data.series = sources.series;
  for (Series& series : data.series) series.mean_squares.resize(sources.outputs);
  const std::vector<bool> has_gaps = survey(algebra, sources, options.standardize, data);
  for (Index s = 0; s < length(sources.list); ++s) {
    const Source& source = sources.list[s];
    const Split split(source, sources.sites, has_gaps[s], options);
    Sorter validation(algebra, source, sources.dim, sources.outputs, data.validation);
    Sorter tuning(algebra, source, sources.dim, sources.outputs, data.tuning);
    Sorter others(algebra, source, sources.dim, sources.outputs, data.others);
    for_each_batch(algebra, source, sources.outputs, [&](SiteBatch& batch) {
      standardise(source, batch, data);
      for (Index site = 0; site < batch.values.rows() / source.site_rows(); ++site) {
        const double rank = for_tuning ? Split::rank(batch.first + site) : HUGE_VAL;
        Sorter& trained = rank < split.tuning_end ? tuning : others;
        Sorter& chosen = rank < split.validation_end ? validation : trained;
        chosen.add(batch, site);
        data.tuning_sites += &chosen == &tuning ? 1 : 0;
        data.validation_sites += &chosen == &validation ? 1 : 0;
      }
    });
    for (Sorter* sorter : {&validation, &tuning, &others}) sorter->finish();
  }
  // With nearly everything missing, the share for tuning may have come out empty.
  if (for_tuning && data.tuning.empty()) {
    data.tuning = data.all();
    data.others = data.validation = {};
    data.tuning_sites = data.sites;
    data.validation_sites = 0;
  }
  return data;
}

std::vector<double> count_by_series(const Blocks& blocks, Index series) {
  std::vector<double> counts(series);
  for (const Block& block : blocks) {
    for (Index q = 0; q < block.site_rows(); ++q)
      counts[block.series[q]] += static_cast<double>(block.counts[q]);
  }
  return counts;
}

}  // namespace drff::solvers
