// The exact process on more observations than can be factored.
#pragma once

#include "methods/exact_process.hpp"
#include "observations/dataset.hpp"
#include "solvers/kernel_cg.hpp"

namespace drff::detail {

/// It borrows its arguments, and all ranks make each call together.
class IterativeFit {
 public:
  /// `sites` are for training, and `sparse` has been tuned on an even sample of them.
  IterativeFit(Context context, const ExactFitter& sparse, const Dataset& data, Sites sites,
               const FitOptions& options, double most_bytes);

  /// The validation_score of predictions from the nearest sites alone. It costs little.
  [[nodiscard]] double local_score() const { return local_score_; }
  /// Tunes on a few patches of sites too, since an even sample may be too sparse to show fine
  /// detail, and keeps whichever hyperparameters predict better.
  void tune_locally(const std::optional<Kernel>& kernel);
  /// What this many iterations leave on one patch. Smooth kernels on dense points converge slowly.
  [[nodiscard]] double trial_residual(Index iterations) const;

  /// The validated model after this many iterations in all, or fewer if it has converged.
  [[nodiscard]] ModelData advance(Index iterations, double tolerance);
  /// Calibrates that model's band, and then gives it the held-out sites too.
  void finish(ModelData& model, const Sites& held_out, Index iterations, double tolerance);

 private:
  /// With about `rows` observations in all.
  [[nodiscard]] Sites patches(Index count, Index rows) const;
  /// What the kernel expansion must add to the model's trend, in the user's units.
  [[nodiscard]] Array targets_of(const Sites& sites, const ModelData& model) const;
  [[nodiscard]] double score_locally(const ModelData& base) const;
  [[nodiscard]] KernelCg system_of(const Sites& sites, const Vector& start) const;
  void store(const KernelCg& system, ModelData& model) const;

  Context context_;
  const Dataset& data_;
  Sites sites_;
  const FitOptions& options_;
  double most_bytes_;
  Sites sample_;
  ModelData base_;  ///< of the sample: it has the hyperparameters and the trend
  double local_score_;
  std::optional<KernelCg> system_;
};

}  // namespace drff::detail
