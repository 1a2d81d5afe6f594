// Successive halving. Each kernel is scanned and descended on the cheapest level of the objective,
// where a step costs a millisecond. At each further level the kernels that have fallen far behind
// drop out, and BFGS goes on with the curvature that it has, so that the last needs only a few
// steps.
#include "tuning/search.hpp"

#include <numeric>

#include "policy/policy.hpp"
#include "team/collectives.hpp"

namespace drff::detail {
namespace {

/// A kernel, and how far its search has come.
struct Contender {
  Tuned found;
  std::optional<Bfgs> bfgs{};
  double loss = HUGE_VAL;
  Vector gradient{};  ///< at or near the best point
};

class Search {
 public:
  Search(const Prior& prior, Objective& objective)
      : prior_(prior), objective_(objective), scales_(prior.lengthscale_count()) {
    for (Index k = 0; k < length(prior.kernels); ++k)
      contenders_.push_back({{k, 0, prior.start({}, 0)}});
  }

  Tuned run(const std::vector<Proposer>& proposers) {
    for (Index number = 0; number < objective_.levels() && !prior_.parameters.empty(); ++number) {
      const double before = observations();
      const bool is_last = number + 1 == objective_.levels();
      if (number > 0) drop_laggards(is_last);
      level_ = objective_.enter(number);
      for (Contender& each : contenders_) advance(each, observations() / before);
      for (const Proposer& propose : proposers) follow(propose(level_, best().found));
      std::ranges::sort(contenders_, {},
                        [](auto& each) { return std::pair(each.loss, each.found.kernel); });
      if (is_last && has_uneven_noise(best())) descend(best(), true);
    }
    contenders_[0].found.sites = level_.sites;
    return contenders_[0].found;
  }

 private:
  [[nodiscard]] double outputs() const { return static_cast<double>(prior_.data.mean.size()); }
  [[nodiscard]] double observations() const {
    return outputs() * std::accumulate(level_.counts.begin(), level_.counts.end(), 0.0);
  }
  Contender& best() { return *std::ranges::min_element(contenders_, {}, &Contender::loss); }

  void advance(Contender& contender, double growth) {
    contender.loss = HUGE_VAL;
    if (!contender.bfgs && !prior_.first.empty() &&
        value_of_start(contender, prior_.first) < HUGE_VAL) {
      // It is near the end already.
    } else if (!contender.bfgs && contender.found.kernel % policy::kKernelsToAScan != 0) {
      start_from(*(&contender - 1), contender);
    } else if (!contender.bfgs) {
      scan(contender, {faint_noise(level_.floor), std::log(3e-2)});
    } else if (contender.bfgs->scale(growth); is_noisy(contender)) {
      // A cheaper level may have taken fine structure for noise.
      evaluate(contender, Vector(contender.found.x), false);
      scan(contender, {std::log(1e-3)});
    } else if (prior_.terms.size() > 1) {
      // Or, with many parameters, noise for fine structure.
      evaluate(contender, Vector(contender.found.x), false);
      scan(contender, {std::log(1e-2)});
    }
    descend(contender, false);
  }

  /// A kernel's gap to the best, for each observation, is about the logarithm of the ratio of their
  /// errors, and half of the first may close. The smoothest kernel, which is the first,
  /// gains most from more data. The last level costs more than all the others, and takes two at
  /// most.
  void drop_laggards(bool is_last) {
    const double least = contenders_[0].loss + 2;
    const auto excess = [&](const Contender& each) {
      return (each.loss - least) / observations() / (level_.number == 0 ? 2 : 1) -
             policy::kKernelMargin * ((is_last ? 0 : 1) + (each.found.kernel == 0 ? 0.5 : 0));
    };
    std::ranges::sort(contenders_.begin() + 1, contenders_.end(), {}, excess);
    while (contenders_.size() > 1 &&
           (!(excess(contenders_.back()) < 0) || (is_last && contenders_.size() > 2)))
      contenders_.pop_back();
  }

  /// The contender keeps the best point that it has seen.
  std::optional<Slope> evaluate(Contender& contender, const Vector& x, bool with_gradient) {
    Hyperparameters trial = prior_.decode(contender.found, x, level_.floor);
    const Objective::KernelAt moved = [&](Index c, double step) {
      Vector other = x;
      other[c] += step;
      return prior_.decode(contender.found, other, level_.floor).kernel;
    };
    const std::optional<Loss> loss = objective_.evaluate(trial, with_gradient ? moved : nullptr);
    if (!loss) return std::nullopt;
    if (const auto& progress = prior_.options.progress)
      progress({"tuning", ++evaluations_, 0, loss->value / observations()});
    Slope slope = prior_.penalty(x);
    slope.value += loss->value;
    if (with_gradient) prior_.add_gradient(*loss, trial, x, slope.gradient);
    if (with_gradient && (slope.value <= contender.loss || contender.gradient.empty()))
      contender.gradient = slope.gradient;
    if (slope.value < contender.loss) {
      contender.loss = slope.value;
      contender.found = {contender.found.kernel, 0, x, trial.trend_variances, trial.variances};
    }
    return slope;
  }

  /// A start gets the variance that suits its lengthscales, if the given noise is small.
  double value_of_start(Contender& contender, Vector x) {
    if (prior_.learns_variance) {
      Hyperparameters trial = prior_.decode(contender.found, x, level_.floor);
      trial.variances.clear();
      std::ranges::fill(trial.absolute, 0);
      std::ranges::fill(trial.relative, 1e-2);
      const double largest = objective_.evaluate(trial, {}) ? std::ranges::max(trial.variances) : 0;
      x.back() = largest > 0 ? std::log(largest) : 0;
    }
    const std::optional<Slope> slope = evaluate(contender, x, false);
    return slope ? slope->value : HUGE_VAL;
  }

  /// Lengthscales that are all the same, or in the proportions that the slopes suggest, at these
  /// logarithms of the noise.
  void scan(Contender& contender, Vector noises) {
    const Vector shape = prior_.flatness();
    const bool has_shape = scales_ > 0 && std::ranges::max(shape) > 1;
    if (prior_.start({}, 1) == prior_.start({}, 0)) noises.resize(1);
    for (int shaped = 0; shaped <= (has_shape ? 1 : 0); ++shaped) {
      double before = HUGE_VAL;
      for (int halvings = -1, worse = 0; halvings <= (scales_ > 0 ? 7 : -1) && worse < 3;
           ++halvings) {
        Vector logs(scales_);
        for (Index c = 0; c < scales_; ++c)
          logs[c] = shaped * shape[c] - halvings * std::numbers::ln2;
        double least = HUGE_VAL;
        for (const double noise : noises)
          least = std::min(least, value_of_start(contender, prior_.start(logs, noise)));
        worse = least > before ? worse + 1 : 0;
        before = least;
      }
    }
  }

  /// At the result of the next smoother kernel, whose lengthscales are a little shorter.
  void start_from(const Contender& smoother, Contender& contender) {
    contender.bfgs = smoother.bfgs;
    Vector x = contender.found.x = smoother.found.x;
    for (int step = 0; step < 4; ++step) {
      if (const std::optional<Slope> slope = evaluate(contender, x, false);
          slope && slope->value > contender.loss)
        return;
      for (Index c = 0; c < scales_; ++c) x[c] += 0.5;
    }
  }

  /// Descends from the best start. If that then leads clearly, the contenders that gain move there.
  void follow(const Proposal& proposal) {
    Contender trial{best().found};
    for (const Vector& x : proposal.starts) value_of_start(trial, x);
    if (trial.loss == HUGE_VAL || trial.loss > best().loss + proposal.slack * observations())
      return;
    descend(trial, false);
    if (!(trial.loss < best().loss - 2)) return;
    for (Contender& each : contenders_) {
      const double before = each.loss;
      evaluate(each, trial.found.x, false);
      if (!(each.loss < before)) continue;
      each.bfgs = trial.bfgs;
      descend(each, false);
    }
  }

  /// Whether some noise is within a factor of 10 of the prior.
  [[nodiscard]] bool is_noisy(const Contender& contender) const {
    for (Index s = 0; s < length(level_.counts); ++s) {
      if (prior_.noise_ratio(contender.found.x, s) > 0.01) return scales_ > 0;
    }
    return false;
  }

  /// A score test of one ratio of noise to prior for each order. A search that gave each series its
  /// own from the start could call a few of them noise, and never come back.
  [[nodiscard]] bool has_uneven_noise(const Contender& contender) const {
    double excess = 0;
    for (Index k = 0; k < length(contender.gradient); ++k) {
      const Parameter& one = prior_.parameters[k];
      if (one.name != Parameter::Name::kSeriesNoise || level_.counts[one.series[0]] == 0) continue;
      excess +=
          std::pow(contender.gradient[k], 2) / (2 * outputs() * level_.counts[one.series[0]]) - 2;
    }
    return excess > 6;
  }

  /// Rough values of the Fisher information.
  [[nodiscard]] Vector curvatures() const {
    const double fitted = std::min(observations(), outputs() * level_.capacity);
    Vector guess;
    for (const Parameter& one : prior_.parameters) {
      double& sum = guess.emplace_back(1);
      if (one.name == Parameter::Name::kLengthscale) sum += fitted / static_cast<double>(scales_);
      if (one.name == Parameter::Name::kWeight) sum += fitted / static_cast<double>(4 * scales_);
      if (one.name == Parameter::Name::kVariance) sum += fitted / 4;
      for (const Index s : one.series)
        sum += outputs() * level_.counts[s] * (1.1 - fitted / observations());
    }
    return guess;
  }

  void descend(Contender& contender, bool by_series) {
    const bool is_first = !contender.bfgs;
    if (is_first) contender.bfgs.emplace(curvatures());
    Bfgs::Limits box{
        {}, {}, std::max(0.1, policy::kLeastGain * observations()), is_first ? 80 : 30, 0.3};
    for (const Parameter& one : prior_.parameters) {
      const bool is_held = one.name == Parameter::Name::kSeriesNoise && !by_series;
      const bool is_noise = one.name == Parameter::Name::kNoise;
      box.lower.push_back(is_held ? 0 : (is_noise ? std::log(level_.floor) / 2 - 1 : one.lower));
      box.upper.push_back(is_held ? 0 : one.upper);
    }
    contender.bfgs->run([&](const Vector& x) { return evaluate(contender, x, true); },
                        contender.found.x, box);
  }

  const Prior& prior_;
  Objective& objective_;
  Index scales_;
  std::vector<Contender> contenders_;
  Objective::Level level_;
  Index evaluations_ = 0;
};

}  // namespace

Tuned search(const Prior& prior, Objective& objective, const std::vector<Proposer>& proposers) {
  return Search(prior, objective).run(proposers);
}

Tuned tune_on_first_rank(const Team& team, const std::function<Tuned()>& tune) {
  const Tuned found = team.rank() == 0 ? tune() : Tuned();
  const std::vector<Index> counts =
      gather(team, std::vector<Index>{found.kernel, found.sites, found.drops_trend ? 1 : 0})[0];
  return {counts[0],
          counts[1],
          gather(team, found.x)[0],
          gather(team, std::vector{found.trend_variances})[0][0],
          gather(team, found.variances)[0],
          counts[2] != 0};
}

}  // namespace drff::detail
