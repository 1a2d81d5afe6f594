#include "methods/learned_frequencies.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "models/posterior.hpp"
#include "priors/slopes.hpp"
#include "solvers/descent.hpp"
#include "solvers/design_matrix.hpp"
#include "spectra/host_random.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

constexpr double kBatchSites = 256;

/// Errors are pooled over each order of derivative.
std::vector<RowPool> error_pools(const Statistics& data) {
  std::map<Index, Index> numbers;
  std::vector<RowPool> pools;
  for (Index s = 0; s < length(data.series); ++s) {
    const std::optional<Operator>& op = data.series[s].op;
    pools.push_back({numbers.try_emplace(data.order_of(s), length(numbers)).first->second,
                     op ? unit_factor(*op, data.spread) : 1});
  }
  return pools;
}

/// A tenth of each input's typical frequency, drawn towards the others', so that an input that
/// tuning all but dropped can come back.
Vector frequency_steps(ConstView w, const Vector& spread) {
  Vector sizes(w.cols);
  Vector column(w.rows);
  double squares = 0;
  for (Index c = 0; c < w.cols; ++c) {
    for (Index j = 0; j < w.rows; ++j) column[j] = std::abs(w(j, c)) * spread[c];
    std::ranges::sort(column);
    sizes[c] = column[w.rows * 2 / 3];
    squares += sizes[c] * sizes[c] / static_cast<double>(w.cols);
  }
  for (Index c = 0; c < w.cols; ++c)
    sizes[c] = 0.1 * std::sqrt(std::max(sizes[c] * std::sqrt(squares), 0.01 * squares)) / spread[c];
  return sizes;
}

/// 3% of the amplitude at which each output's prior is as large as its lowest order of
/// observations.
Vector coefficient_steps(const FeatureMap<double>& start, const ResidentBlocks& sample,
                         const Statistics& data) {
  const Vector prior = prior_variances(start, sample, length(data.series));
  Vector sizes(data.mean.size());
  for (Index r = 0; r < length(sizes); ++r) {
    std::map<Index, std::pair<double, double>> by_order;
    for (Index s = 0; s < length(prior); ++s) {
      const Series& series = data.series[s];
      if (prior[s] == 0 || series.mean_squares[r] == 0) continue;
      const double unit = series.op ? std::pow(unit_factor(*series.op, data.spread), 2) : 1;
      by_order[data.order_of(s)].first += unit * series.mean_squares[r];
      by_order[data.order_of(s)].second += unit * prior[s];
    }
    if (!by_order.empty())
      sizes[r] = 0.03 * std::sqrt(by_order.begin()->second.first / by_order.begin()->second.second);
  }
  return repeat_columns(sizes, data.coupled);
}

/// A run of a block for a batch, in proportion to its size.
SiteRun draw_run(Index sites, double share, RandomStream<HostRandom>& random) {
  const auto [size, place] = random.uniforms();
  const Index count =
      std::min(static_cast<Index>(share * static_cast<double>(sites) + size), sites);
  // Runs may begin before the block, so that its ends are drawn as often as its middle.
  const auto last = static_cast<Index>(place * static_cast<double>(sites + count - 1));
  return {std::clamp<Index>(last - count + 1, 0, sites - count), count};
}

/// The step sizes rise at first, and then fall to 0.
void descend(Descent& descent, const ResidentBlocks& sample, Index steps,
             std::vector<RandomStream<HostRandom>> random, const FitOptions& options) {
  constexpr double kWarmingShare = 0.03;
  constexpr Index kStepsOfACall = 256;
  const double share =
      kBatchSites / std::max(kBatchSites, static_cast<double>(stream_of(sample).sites));
  for (Index step = 0; step < steps;) {
    if (options.progress) options.progress({"learning", step, steps});
    Vector shares;
    std::vector<SiteRun> runs;
    for (; step < steps && length(shares) < kStepsOfACall; ++step) {
      const double done = (static_cast<double>(step) + 0.5) / static_cast<double>(steps);
      shares.push_back(std::min(done / kWarmingShare, 1.0) * (1 - done));
      for (RandomStream<HostRandom>& stream : random) {
        for (const ResidentBlock& block : sample)
          runs.push_back(draw_run(block.sites, share, stream));
      }
    }
    descent.run(shares, runs);
  }
}

/// For each of this rank's members: its frequencies, its coefficients and its errors' variances.
Vector learn_members(const FeatureMap<double>& start, const ResidentBlocks& sample,
                     const Statistics& data, const LearningPlan& plan, const FitOptions& options) {
  const Team& team = options.team;
  std::vector<Expansion> members;
  std::vector<RandomStream<HostRandom>> random;
  const auto first_of_rank = [&](Index rank) {
    return plan.finished + (plan.members - plan.finished) * rank / team.size();
  };
  for (Index member = first_of_rank(team.rank()); member < first_of_rank(team.rank() + 1);
       ++member) {
    const Index m = plan.first_of(member + 1) - plan.first_of(member);
    const double* w = &start.frequencies()(plan.first_of(member), 0);
    members.push_back({{w, w + m * start.dim()}, Vector(2 * m * data.coupled * length(data.mean))});
    random.emplace_back(mix_bits(mix_bits(options.seed) + 1), member, Lane::kCoordinates);
  }
  if (members.empty()) return {};
  Vector step_sizes = frequency_steps(start.frequencies(), data.spread);
  append(step_sizes, coefficient_steps(start, sample, data));
  Descent descent(
      sample, members,
      {data.spread, step_sizes, error_pools(data), static_cast<Index>(kBatchSites) + 1});
  descend(descent, sample, plan.steps, std::move(random), options);

  const Vector variances = descent.variances();
  const std::size_t each = variances.size() / members.size();
  std::size_t next = 0;
  Vector all;
  for (const Expansion& member : descent.members()) {
    append(all, member.frequencies);
    append(all, member.coefficients);
    append(all, std::span(variances).subspan(each * next++, each));
  }
  return all;
}

}  // namespace

// A member has fewer numbers to fit than there are observations.
LearningPlan::LearningPlan(const Statistics& data, Index count, double effort)
    : frequencies(count) {
  constexpr double kStepsPerFrequency = 40;
  const auto dim = static_cast<double>(data.spread.size());
  const auto m = static_cast<double>(frequencies);
  const auto observations = static_cast<double>(data.observations);
  const auto sites = static_cast<double>(data.sites);
  members = std::lround(std::ceil(m / std::clamp(0.6 * observations / (dim + 2), 8.0, 512.0)));
  const double each = m / static_cast<double>(members);
  steps = std::max<Index>(std::lround(effort * kStepsPerFrequency * each), 200);
  const double columns = observations / sites * static_cast<double>(data.mean.size());
  step_seconds = 2e-5 + each * (1e-8 * (dim + columns) + std::min(kBatchSites, sites) *
                                                             (1e-9 + 4e-11 * (dim + 2 * columns)));
}

LearningPlan LearningPlan::doubled() const {
  LearningPlan next = *this;
  next.frequencies *= 2;
  next.finished = members;
  next.members *= 2;
  return next;
}

LearnedFrequencies learn_frequencies(const FeatureMap<double>& start, const ResidentBlocks& sample,
                                     const Statistics& data, const LearningPlan& plan,
                                     const FitOptions& options, Vector& results) {
  const Stage stage(start.context(), "learning");
  if (plan.finished == 0) results.clear();
  append(results, concatenate(options.team, learn_members(start, sample, data, plan, options)));

  const Index m = start.frequency_count();
  const Index outputs = length(data.mean);
  const Index width = data.coupled * outputs;
  const auto members = static_cast<double>(plan.members);
  LearnedFrequencies learned{{}, Vector(2 * m * width), {}};
  Vector variances(data.series.size());
  auto next = results.begin();
  for (Index member = 0; member < plan.members; ++member) {
    const Index first = plan.first_of(member);
    const Index count = plan.first_of(member + 1) - first;
    learned.frequencies.insert(learned.frequencies.end(), next, next + count * start.dim());
    next += count * start.dim();
    const double share = std::sqrt(static_cast<double>(m) / static_cast<double>(count)) / members;
    for (const Index half : {Index{0}, m}) {
      for (Index k = 0; k < count * width; ++k)
        learned.coefficients[(half + first) * width + k] = share * *next++;
    }
    for (Index k = 0; k < length(variances) * outputs; ++k)
      variances[k / outputs] += *next++ / members;
  }
  const Vector& theta = learned.coefficients;
  const double amplitude = std::inner_product(theta.begin(), theta.end(), theta.begin(), 0.0) /
                           static_cast<double>(2 * m * data.coupled);
  for (const double variance : variances)
    learned.precisions.push_back(amplitude > 0 ? amplitude / variance : 1);
  return learned;
}

}  // namespace drff::detail
