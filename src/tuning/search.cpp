// Successive halving. Each kernel is scanned and descended on a few hundred observations, where a
// step costs a millisecond. The number then doubles, the kernels that have fallen far behind drop
// out, and BFGS goes on with the curvature that it has, so that the largest size needs only a few
// steps.
#include "tuning/search.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "solvers/bfgs.hpp"

namespace drff::detail {

namespace {

class ExactSearch {
 public:
  ExactSearch(const ExactChoices& choices, const ExactVariables& variables)
      : choices_(choices),
        variables_(variables),
        data_(variables.data()),
        scales_(variables.lengthscale_count()),
        shape_(choices.slopes.flatness) {}

  /// A kernel, and how far its search has come.
  struct Candidate {
    ExactTuning found;
    std::optional<Bfgs> bfgs;
    double loss = HUGE_VAL;
    /// By how much it trails the best kernel, for each observation: now, and at the next size if it
    /// goes on catching up. That is about the logarithm of the ratio of their errors.
    double gap = 0;
    double next_gap = 0;
    Vector gradient{};  ///< at or near the best point
  };

  /// The next size of the problem.
  void advance(const ExactProblem& problem, std::vector<Candidate>& candidates, bool is_last) {
    const auto rows = static_cast<double>(problem.sites.rows());
    const double growth = problem_ == nullptr ? 1 : rows / rows_;
    problem_ = &problem;
    rows_ = rows;
    floor_ = least_floor(problem.sites.rows()) * (is_fused() ? 1 : kFloorForDifferences);
    if (growth != 1) keep_contenders(candidates, is_last);
    for (Candidate& candidate : candidates) {
      candidate.loss = HUGE_VAL;
      if (!candidate.bfgs && candidate.found.kernel % kScannedKernels != 0) {
        start_from(*(&candidate - 1), candidate);
      } else if (!candidate.bfgs) {
        scan(candidate, {0, 3e-2});
      } else if (candidate.bfgs->scale(growth); is_noisy(candidate)) {
        // Fewer points may have taken fine structure for noise.
        evaluate(candidate, Vector(candidate.found.variables), false);
        scan(candidate, {1e-3});
      }
      descend(candidate, false);
    }
    look_for_ripples(candidates);
    look_without_trend(candidates);
    std::ranges::sort(candidates, {},
                      [](auto& each) { return std::pair(each.loss, each.found.kernel); });
    for (Candidate& candidate : candidates) {
      const double gap = (candidate.loss - candidates[0].loss - 2) / observations();
      candidate.next_gap = std::min(gap, growth == 1 ? gap / 2 : 2 * gap - candidate.gap);
      candidate.gap = gap;
    }
    if (is_last && has_uneven_noise(candidates[0])) descend(candidates[0], true);
  }

 private:
  /// Differences of Gram matrices magnify their rounding.
  static constexpr double kFloorForDifferences = 100;
  /// One in this many gets a scan of its own.
  static constexpr Index kScannedKernels = 3;
  /// So few that each can be scanned by itself.
  static constexpr Index kFewInputs = 6;
  static constexpr double kFarthestLengthscale = 25;
  /// At the floor itself the noise has no gradient.
  static constexpr double kStartAboveFloor = 3;
  /// A descent stops when it gains less for each observation, which is about the share by which the
  /// errors would fall, or expects less than a share of that.
  static constexpr double kLeastGain = 3e-3;
  static constexpr double kLeastForecast = 0.3;
  // Priors, which keep the variables sensible when data are few: normal on the level of the log
  // lengthscales and on a series' own noise, and Student's t on each lengthscale's distance from
  // what the slopes suggest.
  static constexpr double kMeanWidth = 3;
  static constexpr double kShapeWidth = 1;
  static constexpr double kNoiseWidth = 1;

  /// The smoothest kernel, which is the first, gains most from more data, so it gets a wider
  /// margin. The last size costs more than all the others, and takes two kernels at most.
  static void keep_contenders(std::vector<Candidate>& candidates, bool is_last) {
    constexpr double kMargin = 0.1;
    constexpr double kSmoothestMargin = 0.05;
    const auto excess = [is_last](const Candidate& candidate) {
      return candidate.next_gap - (is_last ? 0 : kMargin) -
             (candidate.found.kernel == 0 ? kSmoothestMargin : 0);
    };
    std::ranges::sort(candidates.begin() + 1, candidates.end(), {}, excess);
    while (candidates.size() > 1 &&
           (!(excess(candidates.back()) < 0) || (is_last && candidates.size() > 2)))
      candidates.pop_back();
  }

  [[nodiscard]] double observations() const {
    return rows_ * static_cast<double>(data_.mean.size());
  }

  [[nodiscard]] bool is_fused() const {
    return scales_ == 0 ||
           KernelMatrix(problem_->context, choices_.kernels[0], scales_).is_fused(problem_->blocks);
  }

  [[nodiscard]] Slope prior(const Vector& x) const {
    Slope slope{0, Vector(x.size())};
    // The steepest inputs set the level, since a flat one's lengthscale says little.
    Vector shares(scales_);
    double level = 0;
    for (Index c = 0; c < scales_; ++c) shares[c] = std::exp(-shape_[c]);
    const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (Index c = 0; c < scales_; ++c) level += (shares[c] /= total) * (x[c] - shape_[c]);
    slope.value = std::pow(level / kMeanWidth, 2) / 2;
    double by_level = level / (kMeanWidth * kMeanWidth);
    for (Index c = 0; c < scales_; ++c) {
      const double distance = (x[c] - shape_[c] - level) / kShapeWidth;
      slope.value += 2 * std::log1p(distance * distance / 3);
      by_level -= slope.gradient[c] = 4 * distance / (3 + distance * distance) / kShapeWidth;
    }
    for (Index c = 0; c < scales_; ++c) slope.gradient[c] += shares[c] * by_level;
    for (const auto [shared, own] : variables_.noise()) {
      if (own < 0) continue;
      slope.value += std::pow(x[own] / kNoiseWidth, 2) / 2;
      slope.gradient[own] = x[own] / (kNoiseWidth * kNoiseWidth);
    }
    return slope;
  }

  [[nodiscard]] std::optional<ExactEvaluation> solve_at(const ExactTuning& state,
                                                        const Vector& x) const {
    ExactHyperparameters trial = variables_.decode(choices_.kernels[state.kernel], x, floor_);
    trial.trend_count = problem_->trend.count;
    trial.trend_variances = state.trend_variances;
    return ExactEvaluation::at(*problem_, trial, floor_);
  }

  /// The candidate keeps the best point that it has seen.
  std::optional<Slope> evaluate(Candidate& candidate, const Vector& x, bool with_gradient) {
    std::optional<ExactEvaluation> evaluation = solve_at(candidate.found, x);
    if (!evaluation) return std::nullopt;
    if (const auto& progress = variables_.options().progress)
      progress({"tuning", evaluations_ + 1, 0, evaluation->value / observations()});
    ++evaluations_;
    Slope slope = prior(x);
    slope.value += evaluation->value;
    if (slope.value < candidate.loss) {
      candidate.loss = slope.value;
      candidate.found.variables = x;
      candidate.found.variances = evaluation->variances;
      candidate.found.trend_variances = evaluation->chosen.trend_variances;
    }
    if (!with_gradient) return slope;

    const ExactHyperparameters trial = evaluation->chosen;
    const auto found = std::move(*evaluation).differentiate(scales_, [&](Index c, double step) {
      Vector moved = x;
      moved[c] += step;
      return variables_.decode(choices_.kernels[candidate.found.kernel], moved, floor_).kernel;
    });
    if (!found) return std::nullopt;
    const Loss& loss = *found;
    for (Index c = 0; c < scales_; ++c) slope.gradient[c] += loss.by_lengthscale[c];
    if (variables_.learns_variance()) slope.gradient.back() = loss.by_variance;
    for (Index s = 0; s < length(data_.series); ++s) {
      if (variables_.learns_variance() && trial.absolute[s] > 0)
        slope.gradient.back() += loss.by_precision[s];
      for (const Index place : {variables_.noise()[s].shared, variables_.noise()[s].own}) {
        if (place >= 0)
          slope.gradient[place] -=
              2 * loss.by_precision[s] * variables_.noise_ratio(x, s) / trial.relative[s];
      }
    }
    if (slope.value <= candidate.loss || candidate.gradient.empty())
      candidate.gradient = slope.gradient;
    return slope;
  }

  [[nodiscard]] double least_noise() const { return std::log(floor_) / 2 - 1; }

  /// The variance that suits these lengthscales, if the given noise is small.
  [[nodiscard]] double starting_variance(const ExactTuning& state, const Vector& x) const {
    ExactHyperparameters trial = variables_.decode(choices_.kernels[state.kernel], x, floor_);
    trial.variances.clear();
    std::ranges::fill(trial.absolute, 0);
    std::ranges::fill(trial.relative, 1e-2);
    const std::optional<ExactEvaluation> evaluation = ExactEvaluation::at(*problem_, trial, floor_);
    const double largest = evaluation ? std::ranges::max(evaluation->variances) : 0;
    return largest > 0 ? std::log(largest) : 0;
  }

  /// Lengthscales that are all the same, or in the proportions that the slopes suggest, at these
  /// ratios of noise to prior.
  void scan(Candidate& candidate, const Vector& ratios) {
    const bool has_shape = scales_ > 0 && std::ranges::max(shape_) > 1;
    const bool learns_noise =
        std::ranges::any_of(variables_.noise(), [](auto places) { return places.shared >= 0; });
    for (int shaped = 0; shaped <= (has_shape ? 1 : 0); ++shaped) {
      double before = HUGE_VAL;
      for (int halvings = -1, worse = 0; halvings <= (scales_ > 0 ? 7 : -1) && worse < 3;
           ++halvings) {
        Vector x(variables_.size());
        for (Index c = 0; c < scales_; ++c)
          x[c] = shaped * shape_[c] - halvings * std::numbers::ln2;
        if (variables_.learns_variance()) x.back() = starting_variance(candidate.found, x);
        double least = HUGE_VAL;
        for (const double ratio : learns_noise ? ratios : Vector{0}) {
          for (const auto [shared, own] : variables_.noise()) {
            if (shared >= 0)
              x[shared] = ratio > 0 ? std::log(ratio) : least_noise() + kStartAboveFloor;
          }
          if (const std::optional<Slope> slope = evaluate(candidate, x, false))
            least = std::min(least, slope->value);
        }
        worse = least > before ? worse + 1 : 0;
        before = least;
      }
    }
  }

  /// At the result of the next smoother kernel, whose lengthscales are a little shorter.
  void start_from(const Candidate& smoother, Candidate& candidate) {
    candidate.bfgs = smoother.bfgs;
    Vector x = candidate.found.variables = smoother.found.variables;
    for (int step = 0; step < 4; ++step) {
      if (const std::optional<Slope> slope = evaluate(candidate, x, false);
          slope && slope->value > candidate.loss)
        return;
      for (Index c = 0; c < scales_; ++c) x[c] += 0.5;
    }
  }

  /// Many periods look like noise at every lengthscale but their own, with no slope towards that.
  /// So where noise explains much, each input in turn and then all are scanned down to the spacing
  /// of the points.
  void look_for_ripples(std::vector<Candidate>& candidates) {
    constexpr double kStep = 0.9;
    constexpr double kNoiseRatio = 0.3;
    Candidate& best = *std::ranges::min_element(candidates, {}, &Candidate::loss);
    if (scales_ == 0 || scales_ > kFewInputs || noise_share(best) < 0.05) return;
    const auto sites = static_cast<double>(problem_->sites.site_count());
    const Vector start = best.found.variables;
    Candidate trial{best.found, {}};
    for (Index only = scales_ == 1 ? 1 : 0; only <= scales_; ++only) {
      const double depth = std::log(sites) / static_cast<double>(only < scales_ ? 1 : scales_) -
                           (only < scales_ ? 1.5 : 0.5);
      for (int step = 1; step * kStep < depth; ++step) {
        Vector x = start;
        for (Index c = 0; c < scales_; ++c)
          x[c] = c == only || only == scales_ ? -step * kStep : std::max(x[c], 0.0);
        for (const auto [shared, own] : variables_.noise()) {
          if (shared >= 0) x[shared] = std::log(kNoiseRatio);
        }
        evaluate(trial, x, false);
      }
    }
    // A scan's point is not yet tuned, so it may trail a little.
    if (trial.loss < best.loss + 0.02 * observations()) offer(trial, candidates);
  }

  /// From values alone, only the likelihood's gradient can show which of many inputs matter. A
  /// trend takes up most of that signal, and can leave the kernel at lengthscales where it acts as
  /// noise. So the small sizes also start from the lengthscales that suit a constant trend.
  void look_without_trend(std::vector<Candidate>& candidates) {
    constexpr double kMostRows = 800;
    const auto is_value = [&](Index s) { return data_.order_of(s) == 0; };
    if (scales_ <= kFewInputs || problem_->trend.degree() == 0 || rows_ > kMostRows ||
        !std::ranges::all_of(problem_->sites.series, is_value))
      return;
    const ExactProblem bare(problem_->context, problem_->sites, {problem_->trend.scales, 1});
    const ExactProblem* whole = std::exchange(problem_, &bare);
    Candidate trial{{0, 0, Vector(variables_.size())}, {}};
    scan(trial, {0, 3e-2});
    descend(trial, false);
    problem_ = whole;
    trial.loss = HUGE_VAL;
    offer(trial, candidates);
  }

  /// Descends from a trial's point. If it then leads clearly, the candidates that gain move there.
  void offer(Candidate& trial, std::vector<Candidate>& candidates) {
    descend(trial, false);
    if (!(trial.loss < std::ranges::min_element(candidates, {}, &Candidate::loss)->loss - 2))
      return;
    for (Candidate& candidate : candidates) {
      const double before = candidate.loss;
      evaluate(candidate, trial.found.variables, false);
      if (!(candidate.loss < before)) continue;
      candidate.bfgs = trial.bfgs;
      descend(candidate, false);
    }
  }

  /// The share of the values' variance that is taken for noise.
  [[nodiscard]] double noise_share(const Candidate& candidate) const {
    double share = 0;
    for (Index s = 0; s < length(data_.series); ++s) {
      const double ratio = variables_.noise_ratio(candidate.found.variables, s);
      for (Index r = 0; r < length(candidate.found.variances) && data_.order_of(s) == 0; ++r) {
        const double square = data_.series[s].mean_squares[r];
        if (square > 0) share = std::max(share, ratio * candidate.found.variances[r] / square);
      }
    }
    return share;
  }

  /// Whether some noise is within a factor of 10 of the prior.
  [[nodiscard]] bool is_noisy(const Candidate& candidate) const {
    for (Index s = 0; s < length(data_.series); ++s) {
      if (variables_.noise_ratio(candidate.found.variables, s) > 0.01) return scales_ > 0;
    }
    return false;
  }

  /// A score test of one ratio of noise to prior for each order. A search that gave each series its
  /// own from the start could call a few of them noise, and never come back.
  [[nodiscard]] bool has_uneven_noise(const Candidate& candidate) const {
    double excess = 0;
    for (Index s = 0; s < length(data_.series) && !candidate.gradient.empty(); ++s) {
      const Index own = variables_.noise()[s].own;
      const auto count =
          static_cast<double>(std::ranges::count(problem_->sites.series, s) * length(data_.mean));
      if (own >= 0 && count > 0) excess += std::pow(candidate.gradient[own], 2) / (2 * count) - 2;
    }
    return excess > 6;
  }

  /// Rough values of the Fisher information.
  [[nodiscard]] Vector curvatures() const {
    Vector guess(variables_.size(), 1);
    for (Index c = 0; c < scales_; ++c) guess[c] += observations() / static_cast<double>(scales_);
    for (const Index s : problem_->sites.series) {
      for (const Index place : {variables_.noise()[s].shared, variables_.noise()[s].own}) {
        if (place >= 0) guess[place] += 0.1 * static_cast<double>(data_.mean.size());
      }
    }
    if (variables_.learns_variance()) guess.back() += observations() / 4;
    return guess;
  }

  void descend(Candidate& candidate, bool by_series) {
    const Index size = variables_.size();
    const bool is_first = !candidate.bfgs;
    if (is_first) candidate.bfgs.emplace(curvatures());
    Bfgs::Limits box{Vector(size, -HUGE_VAL), Vector(size, HUGE_VAL),
                     std::max(0.1, kLeastGain * observations()), is_first ? 80 : 30,
                     kLeastForecast};
    std::fill_n(box.lower.begin(), scales_, -kFarthestLengthscale);
    std::fill_n(box.upper.begin(), scales_, kFarthestLengthscale);
    for (const auto [shared, own] : variables_.noise()) {
      if (shared < 0) continue;
      box.lower[shared] = least_noise();
      box.upper[shared] = 7;
      if (own >= 0 && !by_series) box.lower[own] = box.upper[own] = 0;
    }
    candidate.bfgs->run([&](const Vector& x) { return evaluate(candidate, x, true); },
                        candidate.found.variables, box);
  }

  const ExactChoices& choices_;
  const ExactVariables& variables_;
  const Statistics& data_;
  Index scales_;
  Vector shape_;
  const ExactProblem* problem_ = nullptr;
  double rows_ = 0;
  double floor_ = 0;
  Index evaluations_ = 0;
};

}  // namespace

ExactTuning tune_exact(const Context& context, const ExactChoices& choices,
                       const ExactVariables& variables, const Sites& sites, double share) {
  constexpr double kFirstRows = 400;
  constexpr double kLeastSites = 12;
  ExactSearch search(choices, variables);
  std::vector<ExactSearch::Candidate> candidates;
  candidates.reserve(choices.kernels.size());
  for (Index k = 0; k < length(choices.kernels); ++k)
    candidates.push_back({{k, 0, Vector(variables.size())}, {}});
  if (variables.size() == 0) return candidates[0].found;

  const Index rows =
      std::ranges::count_if(sites.series, [&](Index s) { return !choices.slopes.explained[s]; });
  Vector shares{share};
  while (shares.back() * static_cast<double>(rows) > kFirstRows &&
         shares.back() * static_cast<double>(sites.site_count()) > 2 * kLeastSites)
    shares.push_back(shares.back() / 2);
  Index used = 0;
  std::ranges::reverse(shares);
  for (const double next : shares) {
    const Sites part = sites.subset(next, choices.slopes.explained);
    if (part.rows() == 0) continue;
    used = part.site_count();
    // Products of inputs that outnumber a third of the rows would cost more than the kernel.
    TrendBasis trend = choices.trend;
    if (trend.count > std::max<Index>(part.rows() / 3, 70))
      trend.count = std::min(trend.count, trend.ends()[2]);
    search.advance(ExactProblem(context, part, trend), candidates, next == share);
  }
  candidates[0].found.sites = used;
  return candidates[0].found;
}

}  // namespace drff::detail
