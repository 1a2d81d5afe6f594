// Chooses what a prior leaves unset, for any method.
#pragma once

#include "tuning/objective.hpp"

namespace drff::detail {

/// Starts from which the best so far may be beaten, where no gradient leads there.
struct Proposal {
  std::vector<Vector> starts{};
  /// The best of them is followed if it trails by less than this, for each observation.
  double slack = HUGE_VAL;
};

/// It is asked at the end of each level.
using Proposer = std::function<Proposal(const Objective::Level&, const Tuned& best)>;

/// The kernel and the parameters of the least loss. It runs on this rank alone.
Tuned search(const Prior& prior, Objective& objective, const std::vector<Proposer>& proposers = {});

/// Tuning is mostly factoring small matrices, which more ranks would not speed up.
Tuned tune_on_first_rank(const Team& team, const std::function<Tuned()>& tune);

/// The logarithm of a noise that is all but none, but still has a gradient.
inline double faint_noise(double floor) {
  return std::log(floor) / 2 + 2;
}

}  // namespace drff::detail
