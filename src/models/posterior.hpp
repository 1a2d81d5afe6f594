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
  /// The terms of a model whose output r count + s is draw s of f_r.
  [[nodiscard]] virtual ModelData sample(Index count, std::uint64_t seed) const = 0;
};

}  // namespace drff::detail
