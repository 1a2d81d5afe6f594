#pragma once

#include <mutex>

#include "models/posterior.hpp"
#include "models/term.hpp"

namespace drff::detail {

/// Outputs that were fitted together, ready on a context. It borrows the data, and threads may
/// share it. Results go to the columns or blocks of its outputs among those of the whole model.
class ModelPart {
 public:
  ModelPart(Context context, const ModelData& data, std::vector<Index> outputs, Index all_outputs);

  [[nodiscard]] const ModelData& data() const { return data_; }
  [[nodiscard]] const std::vector<Index>& outputs() const { return outputs_; }
  /// It is set up at its first use, since predictions do not need it.
  [[nodiscard]] const Posterior& posterior() const;
  /// The data with the model's frequencies. An exact model draws them when they are first asked
  /// for.
  [[nodiscard]] const ModelData& with_frequencies() const;

  void check(InputView x, const OperatorSet& operators) const;
  /// It neither allocates nor waits.
  void predict(const Query& query, const RowBatch& batch) const;
  [[nodiscard]] bool reads_points(const ShiftedPoints& shifted) const;
  void flatten(FlatModel& flat) const;

  /// (N, columns): the deviations of the band. `series` describes those of the query, or is empty
  /// if it is only a share of each row. Throws InvalidArgument if noise is asked for and the model
  /// knows that of none.
  [[nodiscard]] Vector deviations(const Sites& query, const std::vector<Series>& series,
                                  Band band) const;
  /// Calls `use(column, matrix)` with the same band's covariance.
  void covariances(const Sites& query, const std::vector<Series>& series, Band band,
                   const std::function<void(Index, View)>& use) const;

 private:
  [[nodiscard]] Vector added_deviations(const Sites& query, const Vector& prior,
                                        const std::vector<Series>& series, Band band) const;

  Context context_;
  Algebra& algebra_;
  const ModelData& data_;
  std::vector<Index> outputs_;
  Index all_outputs_;
  std::vector<std::shared_ptr<Term>> terms_;
  mutable std::mutex mutex_;  ///< taken before the device's, so never by predict()
  mutable std::unique_ptr<Posterior> posterior_;
  mutable std::unique_ptr<Posterior> support_;  ///< set up with it, if the model has one
  mutable ModelData drawn_;
};

/// What multiplies each variance of a model's support.
Vector support_factors(const Posterior::Variances& support, double power);

}  // namespace drff::detail
