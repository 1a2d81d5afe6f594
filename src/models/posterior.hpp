#pragma once

#include <cstdint>

#include "backend/dense.hpp"
#include "models/model_data.hpp"
#include "models/term.hpp"

namespace drff::detail {

/// How a fitted function may differ from its mean. Output r has amplitude_r^2 times the covariances
/// here. Threads may share it.
class Posterior {
 public:
  virtual ~Posterior() = default;

  /// How many points a query should have at most.
  [[nodiscard]] virtual Index points_per_query(const OperatorSet& operators) const = 0;
  /// (n P)
  [[nodiscard]] virtual Vector variances(const Query& query) const = 0;
  /// The (n P, n P) `out`, of which the lower triangle is enough.
  virtual void covariance(const Query& query, View out) const = 0;
  /// Of each operator, before any observation.
  [[nodiscard]] virtual Vector prior_variances(const OperatorSet& operators) const = 0;
  /// Completes `model`, which has the same centre, intercept and summary and all the series of
  /// `more`, as the model of those observations too. Their values lack the intercept.
  virtual void add_observations(const Sites& more, ModelData& model) const = 0;
  /// The terms of a model whose output r count + s is draw s of f_r.
  [[nodiscard]] virtual ModelData sample(Index count, std::uint64_t seed) const = 0;
};

/// (rows, R count): each of the R columns of `matrix`, `count` times.
inline Vector repeat_columns(const Vector& matrix, Index count) {
  Vector repeated;
  repeated.reserve(matrix.size() * count);
  for (const double entry : matrix) repeated.insert(repeated.end(), count, entry);
  return repeated;
}

}  // namespace drff::detail
