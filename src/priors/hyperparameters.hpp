#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "team/collectives.hpp"

namespace drff::detail {

/// The terms are those of marginal_likelihood.hpp, for the standardised values.
struct Hyperparameters {
  std::vector<double> lengthscales;  ///< empty unless learned
  std::vector<double> precisions;
  std::optional<double> variance;  ///< empty if each output takes its best
};

/// Tuning is mostly factoring small matrices, which more ranks would not speed up.
inline Hyperparameters choose_on_first_rank(const Team& team,
                                            const std::function<Hyperparameters()>& choose) {
  Hyperparameters chosen = team.rank() == 0 ? choose() : Hyperparameters();
  chosen.lengthscales = gather(team, chosen.lengthscales)[0];
  chosen.precisions = gather(team, chosen.precisions)[0];
  chosen.variance = gather(team, std::vector{chosen.variance})[0][0];
  return chosen;
}

}  // namespace drff::detail
