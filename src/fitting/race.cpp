#include "fitting/race.hpp"

#include <algorithm>
#include <cmath>

#include "policy/policy.hpp"

namespace drff::detail {
namespace {

class Race {
 public:
  Race(const std::vector<Fitter>& fitters, const Team& team,
       const std::function<double(const FitSummary&)>& score)
      : fitters_(fitters),
        team_(team),
        score_(score),
        scores_(fitters.size()),
        is_over_(fitters.size()) {}

  ModelData run(const std::function<double(double)>& budget) {
    using policy::kEasyScore;
    for (Index k = 0; k < length(fitters_) && winner_size_ == nullptr; ++k) {
      if (!fitters_[k].sizes.empty() && !fitters_[k].is_worth_trying) grow(k);
    }
    if (winner_size_ == nullptr) throw OutOfMemory(shortage_);
    left_ += budget(least_);
    for (Index k = 0; k < length(fitters_) && least_ > kEasyScore; ++k) {
      if (affordable(k, left_) == 0) continue;
      within_memory(k, [&] {
        const auto& ask = fitters_[k].is_worth_trying;
        is_over_[k] = ask && !ask(std::min(least_, forecast(leader())));
      });
      while (length(scores_[k]) < 2 && affordable(k, left_) > 0 && least_ > kEasyScore) grow(k);
    }
    while (least_ > kEasyScore && forecast(leader()) < policy::kWorthwhileShare * least_)
      grow(next_before(leader()));
    if (fitters_[winner_].finish) fitters_[winner_].finish(best_);
    if (!is_alone_) best_.summary.choice = explanation();
    return std::move(best_);
  }

 private:
  /// How many more sizes.
  [[nodiscard]] Index affordable(Index k, double seconds) const {
    Index count = 0;
    for (Index next = length(scores_[k]); next < length(fitters_[k].sizes) && !is_over_[k]; ++next)
      count += (seconds -= fitters_[k].sizes[next].seconds) >= 0 ? 1 : 0;
    return count;
  }

  [[nodiscard]] double forecast(Index k, double seconds) const {
    const Vector& scores = scores_[k];
    double power = 0;
    for (const Candidate& size :
         std::span(fitters_[k].sizes).subspan(scores.size(), affordable(k, seconds)))
      power += size.optimism;
    if (length(scores) < 2 || power == 0 || scores.back() == HUGE_VAL) return HUGE_VAL;
    return scores.back() *
           std::pow(std::min(scores.back() / scores[scores.size() - 2], 1.0), power);
  }
  [[nodiscard]] double forecast(Index k) const { return forecast(k, left_); }

  [[nodiscard]] Index leader() const {
    Index best = 0;
    for (Index k = 1; k < length(fitters_); ++k) best = forecast(k) < forecast(best) ? k : best;
    return best;
  }

  /// Forecasts err, so a close rival whose next size costs little goes first, if the leader's can
  /// still follow.
  [[nodiscard]] Index next_before(Index leading) const {
    const auto cost = [&](Index k) { return fitters_[k].sizes[scores_[k].size()].seconds; };
    for (Index k = 0; k < length(fitters_); ++k) {
      if (forecast(k) < HUGE_VAL && scores_[k].back() < policy::kCloseRival * least_ &&
          cost(k) < std::min(policy::kCheapShare * cost(leading), left_ - cost(leading)))
        return k;
    }
    return leading;
  }

  template <class Work>
  void within_memory(Index k, Work&& work) {
    try {
      team_.together(work);
    } catch (const OutOfMemory& error) {
      is_over_[k] = true;
      shortage_ = error.what();
    }
  }

  void grow(Index k) {
    const Candidate& size = fitters_[k].sizes[scores_[k].size()];
    left_ -= size.seconds;
    ModelData model;
    within_memory(k, [&] { model = size.fit(); });
    if (is_over_[k]) return;
    is_alone_ = winner_size_ == nullptr && fitters_[k].sizes.size() == 1;
    const double score = scores_[k].emplace_back(score_(model.summary));
    if (score * size.penalty >= least_ && winner_size_ != nullptr) return;
    least_ = score * size.penalty;
    winner_ = k;
    winner_size_ = &size;
    best_ = std::move(model);
  }

  [[nodiscard]] std::string explanation() const {
    std::string text = cat(winner_size_->name, ", whose held-out error is ",
                           rounded(least_ / winner_size_->penalty, 2));
    std::vector<std::string> others;
    bool wants_more = false;
    for (Index k = 0; k < length(fitters_); ++k) {
      wants_more = wants_more || forecast(k, HUGE_VAL) < least_ / 2;
      if (k == winner_ || scores_[k].empty()) continue;
      const auto best = std::ranges::min_element(scores_[k]);
      others.push_back(
          cat(rounded(*best, 2), " for ", fitters_[k].sizes[best - scores_[k].begin()].name));
    }
    if (!others.empty()) text += ", against " + join(others);
    if (!shortage_.empty()) text += "; a larger candidate lacked the memory";
    if (least_ <= policy::kEasyScore) return text + "; that needs no improving";
    return wants_more ? text + "; a larger budget may do better" : text;
  }

  const std::vector<Fitter>& fitters_;
  const Team& team_;
  double left_ = 0;
  const std::function<double(const FitSummary&)>& score_;
  std::vector<Vector> scores_;
  std::vector<bool> is_over_;
  ModelData best_;
  const Candidate* winner_size_ = nullptr;
  Index winner_ = 0;
  double least_ = HUGE_VAL;
  bool is_alone_ = true;
  std::string shortage_;
};

}  // namespace

ModelData race(const std::vector<Fitter>& fitters, const Team& team,
               const std::function<double(double)>& budget,
               const std::function<double(const FitSummary&)>& score) {
  return Race(fitters, team, score).run(budget);
}

}  // namespace drff::detail
