#pragma once

#include <mutex>

#include "models/posterior.hpp"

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
  /// `added` is from added_deviations, and `out` is on the host.
  void standard_deviation(const Query& query, const Vector& added, View out) const;
  void covariance(const Query& query, const Vector& added, View out) const;

 private:
  Context context_;
  Algebra& algebra_;
  const ModelData& data_;
  std::vector<Index> outputs_;
  Index all_outputs_;
  std::vector<std::unique_ptr<Term>> terms_;
  mutable std::mutex mutex_;  ///< taken before the device's, so never by predict()
  mutable std::unique_ptr<Posterior> posterior_;
  mutable ModelData drawn_;
};

}  // namespace drff::detail
