#pragma once

#include <cstdint>

#include "backend/dense.hpp"
#include "models/model_data.hpp"

namespace drff::detail {

/// How a fitted function may differ from its mean. Output r has amplitude_r^2 times the covariances
/// here. Threads may share it.
class Posterior {
 public:
  virtual ~Posterior() = default;

  struct Variances {
    Vector posterior;
    Vector prior;  ///< of the kernel or the features alone
  };

  /// How many rows a query should have at most.
  [[nodiscard]] virtual Index rows_per_query() const = 0;
  /// Of the function's part in each of these observations, whose values are not read.
  [[nodiscard]] virtual Variances variances(const Sites& query) const = 0;
  /// The square `out`, of which the lower triangle is enough.
  virtual void covariance(const Sites& query, View out) const = 0;
  /// Of each operator, before any observation.
  [[nodiscard]] virtual Vector prior_variances(const OperatorSet& operators) const = 0;
  /// Completes `model`, which has this one's description and all the series of
  /// `more`, as the model of those observations too. Their values lack the intercept.
  virtual void add_observations(const Sites& more, ModelData& model) const = 0;
  /// The terms of a model whose output r count + s is draw s of f_r.
  [[nodiscard]] virtual ModelData sample(Index count, std::uint64_t seed) const = 0;
};

/// It borrows the model. Throws InvalidArgument if that has kept none.
std::unique_ptr<Posterior> posterior_of(const Context& context, const ModelData& model);

/// (rows, R count): each of the R columns of `matrix`, `count` times.
inline Vector repeat_columns(const Vector& matrix, Index count) {
  Vector repeated;
  repeated.reserve(matrix.size() * count);
  for (const double entry : matrix) repeated.insert(repeated.end(), count, entry);
  return repeated;
}

}  // namespace drff::detail
