#include "methods/learned_frequencies.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "models/posterior.hpp"
#include "priors/slopes.hpp"
#include "solvers/adam.hpp"
#include "solvers/frequency_gradient.hpp"
#include "spectra/host_random.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

constexpr double kBatchSites = 256;

/// Weighs errors by the inverse of their recent variance, which is pooled over each order of
/// derivative, and clips them as Huber's loss does, so that a few large ones do not set the step.
class ErrorWeights {
 public:
  explicit ErrorWeights(const Statistics& data) : outputs_(length(data.mean)) {
    std::map<Index, Index> pools;
    for (Index s = 0; s < length(data.series); ++s) {
      const std::optional<Operator>& op = data.series[s].op;
      units_.push_back(op ? unit_factor(*op, data.spread) : 1);
      pool_of_.push_back(pools.try_emplace(data.order_of(s), length(pools)).first->second);
    }
    squares_.resize(length(pools) * outputs_);
    counts_.resize(pools.size());
  }

  [[nodiscard]] double variance(Index series, Index output) const {
    constexpr double kLeast = 1e-28;
    const Index pool = pool_of_[series];
    return std::max(squares_[pool * outputs_ + output] / std::max(counts_[pool], 1.0), kLeast) /
           (units_[series] * units_[series]);
  }

  /// A batch's residuals become the derivatives of its loss by the predictions.
  void weigh(const ResidentBlock& batch, Vector& errors) {
    const Index width = batch.site_rows() * outputs_;
    for (Index k = 0; k < width; ++k) {
      const Index s = batch.series[k / outputs_];
      for (Index at = k; at < length(errors); at += width)
        squares_[pool_of_[s] * outputs_ + k % outputs_] += std::pow(units_[s] * errors[at], 2);
      if (k % outputs_ == 0) counts_[pool_of_[s]] += static_cast<double>(batch.sites);
    }
    for (Index k = 0; k < width; ++k) {
      const double square = variance(batch.series[k / outputs_], k % outputs_);
      const double most = std::sqrt(square);
      for (Index at = k; at < length(errors); at += width)
        errors[at] = -std::clamp(errors[at], -most, most) / square;
    }
  }

  void age() {
    constexpr double kMemory = 0.98;
    for (Vector* sums : {&squares_, &counts_}) {
      for (double& sum : *sums) sum *= kMemory;
    }
  }

 private:
  Index outputs_;
  Vector units_;
  std::vector<Index> pool_of_;
  Vector squares_;
  Vector counts_;
};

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

class Descent {
 public:
  Descent(const FeatureMap<double>& start, const ResidentBlocks& sample, const Statistics& data,
          const LearningPlan& plan, const FitOptions& options)
      : start_(start),
        sample_(sample),
        data_(data),
        plan_(plan),
        options_(options),
        frequency_steps_(frequency_steps(start.frequencies(), data.spread)),
        coefficient_steps_(coefficient_steps(start, sample, data)),
        batch_share_(kBatchSites /
                     std::max(kBatchSites, static_cast<double>(stream_of(sample).sites))) {}

  [[nodiscard]] Index first_of(Index member) const {
    return member * start_.frequency_count() / plan_.members;
  }

  /// A member's frequencies, its coefficients, and the variances of its errors in each series.
  [[nodiscard]] Vector run(Index member) const {
    constexpr double kWarmingShare = 0.03;
    const Index m = first_of(member + 1) - first_of(member);
    const Index dim = start_.dim();
    const Index outputs = length(data_.mean);
    Vector w(m * dim);
    std::copy_n(&start_.frequencies()(first_of(member), 0), w.size(), w.begin());
    Vector theta(2 * m * data_.coupled * outputs);
    Adam by_frequency(m, frequency_steps_);
    Adam by_coefficient(2 * m, coefficient_steps_);
    ErrorWeights weights(data_);
    RandomStream<HostRandom> random(mix_bits(mix_bits(options_.seed) + 1), member,
                                    Lane::kCoordinates);
    for (Index step = 0; step < plan_.steps; ++step) {
      if (options_.progress && step % 64 == 0)
        options_.progress({"learning", member * plan_.steps + step, plan_.members * plan_.steps});
      const ModelGradient gradient = batch_gradient(
          {w.data(), m, dim}, {theta.data(), 2 * m, data_.coupled * outputs}, weights, random);
      const double done = (static_cast<double>(step) + 0.5) / static_cast<double>(plan_.steps);
      const double share = std::min(done / kWarmingShare, 1.0) * (1 - done);
      by_frequency.step(gradient.by_frequency, share, w);
      by_coefficient.step(gradient.by_coefficient, share, theta);
    }
    w.insert(w.end(), theta.begin(), theta.end());
    for (Index k = 0; k < length(data_.series) * outputs; ++k)
      w.push_back(weights.variance(k / outputs, k % outputs));
    return w;
  }

 private:
  /// On a run of each block, in proportion to its size.
  ModelGradient batch_gradient(ConstView w, ConstView theta, ErrorWeights& weights,
                               RandomStream<HostRandom>& random) const {
    const FeatureMap<double> phi(start_.context(), w);
    Algebra& algebra = algebra_of(phi);
    const Index outputs = length(data_.mean);
    const Array resident = algebra.copy_of(reshaped(theta, outputs));
    ModelGradient gradient{Vector(w.rows * w.cols), Vector(theta.rows * theta.cols)};
    weights.age();
    for (const ResidentBlock& block : sample_) {
      const auto [size, place] = random.uniforms();
      const Index count = std::min(
          static_cast<Index>(batch_share_ * static_cast<double>(block.sites) + size), block.sites);
      if (count == 0) continue;
      // Runs may begin before the block, so that its ends are drawn as often as its middle.
      const Index first =
          static_cast<Index>(place * static_cast<double>(block.sites + count - 1)) - count + 1;
      const ResidentBlock batch =
          block.slice(std::clamp<Index>(first, 0, block.sites - count), count);
      Vector errors = download(algebra, residuals(phi, batch, resident));
      weights.weigh(batch, errors);
      add_model_gradient(phi, batch, theta, upload(algebra, errors, outputs), gradient);
    }
    return gradient;
  }

  const FeatureMap<double>& start_;
  const ResidentBlocks& sample_;
  const Statistics& data_;
  const LearningPlan& plan_;
  const FitOptions& options_;
  Vector frequency_steps_;
  Vector coefficient_steps_;
  double batch_share_;
};

}  // namespace

// A member has fewer numbers to fit than there are observations.
LearningPlan::LearningPlan(const Statistics& data, Index frequencies, double effort) {
  constexpr double kStepsPerFrequency = 40;
  const auto dim = static_cast<double>(data.spread.size());
  const auto m = static_cast<double>(frequencies);
  const auto observations = static_cast<double>(data.observations);
  const auto sites = static_cast<double>(data.sites);
  members = std::lround(std::ceil(m / std::clamp(0.6 * observations / (dim + 2), 8.0, 512.0)));
  const double each = m / static_cast<double>(members);
  steps = std::max<Index>(std::lround(effort * kStepsPerFrequency * each), 200);
  const double columns = observations / sites * static_cast<double>(data.mean.size());
  step_seconds = 2e-5 + each * (2e-8 * (dim + columns) + std::min(kBatchSites, sites) *
                                                             (2e-9 + 1e-10 * (dim + 2 * columns)));
}

LearnedFrequencies learn_frequencies(const FeatureMap<double>& start, const ResidentBlocks& sample,
                                     const Statistics& data, const LearningPlan& plan,
                                     const FitOptions& options) {
  const Stage stage(start.context(), "learning");
  const Descent descent(start, sample, data, plan, options);
  const Team& team = options.team;
  Vector mine;
  for (Index member = plan.members * team.rank() / team.size();
       member < plan.members * (team.rank() + 1) / team.size(); ++member) {
    const Vector found = descent.run(member);
    mine.insert(mine.end(), found.begin(), found.end());
  }
  const Vector all = concatenate(team, std::move(mine));

  const Index m = start.frequency_count();
  const Index outputs = length(data.mean);
  const Index width = data.coupled * outputs;
  const auto members = static_cast<double>(plan.members);
  LearnedFrequencies learned{{}, Vector(2 * m * width), {}};
  Vector variances(data.series.size());
  auto next = all.begin();
  for (Index member = 0; member < plan.members; ++member) {
    const Index first = descent.first_of(member);
    const Index count = descent.first_of(member + 1) - first;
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
