// A model is a sum of terms. A new kind is one file here, and a line in terms_of.
#pragma once

#include <memory>
#include <vector>

#include "backend/backend.hpp"
#include "drff/operators.hpp"

namespace drff::detail {

class FlatModel;

/// The points leading_i + trailing_k, at i n' + k, in the back end's memory.
struct ShiftedPoints {
  ConstView leading;
  ConstView trailing;
};

/// Operators at points, which are centred, dense and in the back end's memory.
struct Query {
  ConstView z;
  const OperatorSet& operators;
  OperatorArrays arrays;                   ///< the same operators, as the back end reads them
  const ShiftedPoints* shifted = nullptr;  ///< the same points, if they have that form
};

/// A function from R^d to R^R with all its derivatives. Threads may share it.
class Term {
 public:
  virtual ~Term() = default;

  /// Throws InvalidArgument for points or operators that this term cannot take.
  virtual void check(InputView /*x*/, const OperatorSet& /*operators*/) const {}
  /// The dense out(i P + a, r) = (L_a f_r)(z_i). A repeated call neither allocates nor waits,
  /// unless the points are shifted.
  virtual void evaluate(const Query& query, View out) const = 0;
  /// Adds that to `out` instead, if it can.
  [[nodiscard]] virtual bool add(const Query& /*query*/, View /*out*/) const { return false; }
  /// Whether it needs the z of a query that has these too.
  [[nodiscard]] virtual bool reads_points(const ShiftedPoints& /*shifted*/) const { return true; }
  virtual void flatten(FlatModel& flat) const = 0;
};

}  // namespace drff::detail
