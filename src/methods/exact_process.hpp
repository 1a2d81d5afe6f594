#pragma once

#include <optional>

#include "models/model_data.hpp"
#include "tuning/exact_likelihood.hpp"
#include "validation/calibration.hpp"

namespace drff::detail {

/// Exact Gaussian processes with one set of hyperparameters. It borrows the observations.
class ExactProcess {
 public:
  /// Tunes on these sites, with all ranks together. Without a kernel, it chooses one of this shape,
  /// and the trend. `most_bytes` bounds the matrices of that.
  ExactProcess(const Observed& observed, const std::optional<Kernel>& kernel, const Sites& sites,
               double most_bytes, const KernelShape& shape = {});

  /// Sees the solved system, with alpha = S^-1 y, and its left-out errors.
  using Inspect = std::function<void(const ExactProblem&, const ExactEvaluation&,
                                     const Vector& alpha, const LeftOut&)>;

  /// Each site from `first_left_out` among the rows on is left out in turn, to validate the model
  /// and to calibrate its band.
  [[nodiscard]] ModelData solve(Sites sites, Index first_left_out,
                                const Inspect& inspect = {}) const;

  /// The one that tuning found, without its lengthscales.
  [[nodiscard]] const Kernel& family() const { return prior_.kernels[tuned_.kernel]; }
  /// And with them.
  [[nodiscard]] Kernel kernel() const { return prior_.decode(tuned_, tuned_.x, 0).kernel; }

 private:
  void drop_trend(const Sites& sites);
  [[nodiscard]] std::optional<Tuned> rival_without_trend(const Sites& sites, const Sites& distinct,
                                                         double share) const;
  [[nodiscard]] ExactEvaluation factor(const ExactProblem& problem) const;
  void add_explained_series(const Sites& sites, Hyperparameters& chosen) const;
  void validate(const ExactProblem& problem, const ExactEvaluation& fitted, Index first_row,
                const Inspect& inspect, ModelData& model) const;

  const Observed& observed_;
  const Statistics& data_;
  const FitOptions& options_;
  Prior prior_;
  std::string description_;
  Tuned tuned_;
};

/// The shape of a model's kernel, which starts where its tuning ended.
KernelShape shape_of(const ModelData& model, const Kernel& kernel);

/// The largest trend that such a fit may have.
TrendBasis exact_trend(bool chooses_kernel, const Statistics& data, const FitOptions& options);

}  // namespace drff::detail
