// Finds the best of several methods, and its size, by their errors on the same held-out rows.
//
// Each method is a ladder of ever dearer fits. Two cheap ones show how fast its error falls, and so
// forecast the error at the highest rung that the budget allows. The method with the best forecast
// climbs, until none is expected to beat the best model so far.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "models/model_data.hpp"

namespace drff::detail {

struct Rung {
  std::string name;  ///< for the summary
  double seconds;    ///< as in methods/cost.hpp
  std::function<ModelData()> fit;
  /// Multiplies its score, for what held-out errors are too noisy to show.
  double handicap = 1;
};

struct Ladder {
  std::vector<Rung> rungs{};
  /// The power of the last rung's gain that each further one is expected to have.
  double optimism = 1;
  /// Asked once, with the best forecast of the ladders before. Unset means yes.
  std::function<bool(double rival)> is_worth_trying{};
  /// For the winner.
  std::function<void(ModelData&)> finish{};
};

/// The first ladder's first rung is fitted whatever it costs. The winner's summary says why it won.
ModelData race(const std::vector<Ladder>& ladders, double budget_seconds,
               const std::function<double(const FitSummary&)>& score);

}  // namespace drff::detail
