// An exact fit that is made to learn about its observations. For a small table it is the final one.
#pragma once

#include <cmath>
#include <optional>

#include "models/model_data.hpp"
#include "observations/observed.hpp"
#include "priors/kernel_shape.hpp"
#include "validation/residuals.hpp"

namespace drff::detail {

struct Pilot {
  Observed observed;
  ModelData model{};
  std::vector<Entry> entries{};  ///< that it was fitted to, sorted
  Inspection inspection{};
  double loss = HUGE_VAL;  ///< the negative log likelihood

  /// As validation_score.
  [[nodiscard]] double score() const;
};

/// How pilots are made.
struct PilotPlan {
  static constexpr Index kTrialRows = 800;

  std::optional<Kernel> kernel{};
  double most_bytes = HUGE_VAL;
  /// They take about this many observations, with options of their own. 0 is all, with the user's.
  double sample_rows = 0;
  bool is_trial = false;
  KernelShape shape{};
  /// The relative error of a start whose slopes passed the screening; else 0.
  double known_error = 0;

  /// Those of samples, within the options' bound on the memory.
  static PilotPlan of_samples(double rows, const FitOptions& options);

  /// The same pilots, tuned on kTrialRows observations. They only test a suspicion.
  [[nodiscard]] PilotPlan for_trials() const {
    return {kernel, most_bytes, sample_rows, true, shape, known_error};
  }

  /// False if a few sites have too many observations for a sample.
  [[nodiscard]] bool can_fit(const Observed& observed) const;
  [[nodiscard]] Pilot fit(const Observed& observed) const;
};

}  // namespace drff::detail
