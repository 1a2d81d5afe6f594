#include "fitting/race.hpp"

#include <algorithm>
#include <cmath>

namespace drff::detail {
namespace {

/// Few tables have more digits than this.
constexpr double kEasyScore = 1e-5;
constexpr double kWorthwhileShare = 0.98;

class Race {
 public:
  Race(const std::vector<Ladder>& ladders, double budget,
       const std::function<double(const FitSummary&)>& score)
      : ladders_(ladders),
        left_(budget),
        score_(score),
        scores_(ladders.size()),
        is_over_(ladders.size()) {}

  ModelData run() {
    climb(0);
    for (Index k = 0; k < length(ladders_) && least_ > kEasyScore; ++k) {
      const Ladder& ladder = ladders_[k];
      if (affordable(k, left_) == 0) continue;
      is_over_[k] =
          ladder.is_worth_trying && !ladder.is_worth_trying(std::min(least_, forecast(leader())));
      while (length(scores_[k]) < 2 && affordable(k, left_) > 0 && least_ > kEasyScore) climb(k);
    }
    while (least_ > kEasyScore && forecast(leader()) < kWorthwhileShare * least_) climb(leader());
    if (ladders_[winner_].finish) ladders_[winner_].finish(best_);
    best_.summary.choice = explanation();
    return std::move(best_);
  }

 private:
  /// How many more rungs.
  [[nodiscard]] Index affordable(Index k, double seconds) const {
    Index count = 0;
    for (Index next = length(scores_[k]); next < length(ladders_[k].rungs) && !is_over_[k]; ++next)
      count += (seconds -= ladders_[k].rungs[next].seconds) >= 0 ? 1 : 0;
    return count;
  }

  [[nodiscard]] double forecast(Index k, double seconds) const {
    const Vector& scores = scores_[k];
    const auto steps = static_cast<double>(affordable(k, seconds));
    if (length(scores) < 2 || steps == 0 || scores.back() == HUGE_VAL) return HUGE_VAL;
    return scores.back() * std::pow(std::min(scores.back() / scores[scores.size() - 2], 1.0),
                                    ladders_[k].optimism * steps);
  }
  [[nodiscard]] double forecast(Index k) const { return forecast(k, left_); }

  [[nodiscard]] Index leader() const {
    Index best = 0;
    for (Index k = 1; k < length(ladders_); ++k) best = forecast(k) < forecast(best) ? k : best;
    return best;
  }

  void climb(Index k) {
    const Rung& rung = ladders_[k].rungs[scores_[k].size()];
    left_ -= rung.seconds;
    ModelData model = rung.fit();
    const double score = scores_[k].emplace_back(score_(model.summary));
    if (score * rung.handicap >= least_ && best_rung_ != nullptr) return;
    least_ = score * rung.handicap;
    winner_ = k;
    best_rung_ = &rung;
    best_ = std::move(model);
  }

  [[nodiscard]] std::string explanation() const {
    std::string text = cat(best_rung_->name, ", whose held-out error is ",
                           rounded(least_ / best_rung_->handicap, 2));
    std::vector<std::string> others;
    bool wants_more = false;
    for (Index k = 0; k < length(ladders_); ++k) {
      wants_more = wants_more || forecast(k, HUGE_VAL) < least_ / 2;
      if (k == winner_ || scores_[k].empty()) continue;
      const auto best = std::ranges::min_element(scores_[k]);
      others.push_back(
          cat(rounded(*best, 2), " for ", ladders_[k].rungs[best - scores_[k].begin()].name));
    }
    if (!others.empty()) text += ", against " + join(others);
    if (least_ <= kEasyScore) return text + "; that needs no improving";
    return wants_more ? text + "; a larger budget may do better" : text;
  }

  const std::vector<Ladder>& ladders_;
  double left_;
  const std::function<double(const FitSummary&)>& score_;
  std::vector<Vector> scores_;
  std::vector<bool> is_over_;
  ModelData best_;
  const Rung* best_rung_ = nullptr;
  Index winner_ = 0;
  double least_ = HUGE_VAL;
};

}  // namespace

ModelData race(const std::vector<Ladder>& ladders, double budget_seconds,
               const std::function<double(const FitSummary&)>& score) {
  return Race(ladders, budget_seconds, score).run();
}

}  // namespace drff::detail
