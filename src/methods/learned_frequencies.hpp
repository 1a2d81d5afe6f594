// Fits frequencies and their coefficients together, by descent on mini-batches.
//
// The frequencies are dealt to members, each of which fits the data alone, and the model is their
// mean. Members settle in different minima, so the mean has much less variance than one large
// member, and ranks can share them without communication.
#pragma once

#include "observations/dataset.hpp"

namespace drff::detail {

struct LearningPlan {
  /// For `count` frequencies in all. `effort` 1 is enough steps for most tables.
  LearningPlan(const Statistics& data, Index count, double effort);

  /// The same members, which are learned already, and as many again.
  [[nodiscard]] LearningPlan doubled() const;

  [[nodiscard]] Index first_of(Index member) const { return member * frequencies / members; }

  /// In the terms of methods/cost.hpp.
  [[nodiscard]] double seconds() const {
    return step_seconds * static_cast<double>((members - finished) * steps);
  }

  Index frequencies;
  Index members;
  Index finished = 0;  ///< of those
  Index steps;         ///< of each other one
  double step_seconds;
};

struct LearnedFrequencies {
  Vector frequencies;   ///< (m, d)
  Vector coefficients;  ///< (2m, G R), of a map with no weights
  Vector precisions;    ///< of each series, from what is left of its values
};

/// `start` is a draw from the tuned spectrum, and `sample` is shuffled and the same on every rank.
/// `results` are those of the plan's finished members, and become those of all.
LearnedFrequencies learn_frequencies(const FeatureMap<double>& start, const ResidentBlocks& sample,
                                     const Statistics& data, const LearningPlan& plan,
                                     const FitOptions& options, Vector& results);

}  // namespace drff::detail
