#pragma once

#include "observations/resident_block.hpp"

namespace drff::detail {

/// Frequencies and their coefficients.
struct Expansion {
  Vector frequencies;   ///< (m, d)
  Vector coefficients;  ///< (2m, G R), of a map with no weights
};

struct DescentSetup {
  Vector spread;               ///< of each input
  Vector step_sizes;           ///< for each input of a frequency, then each column of theta
  std::vector<RowPool> pools;  ///< of each series
  Index longest_run = 0;       ///< in sites
};

/// Adam on the frequencies and the coefficients of several expansions, in the back end's memory.
/// Errors are weighed by the inverse of their recent variance, and clipped at their deviation, so
/// that a few large ones do not set the step. It borrows the sample, whose blocks have all their
/// rows. It is exported for the conformance suite.
class DRFF_API Descent {
 public:
  Descent(const ResidentBlocks& sample, const std::vector<Expansion>& members, DescentSetup setup);

  /// A step for each share of the step sizes, with runs of shape (steps, members, blocks). A step
  /// moves along the gradient on the batch before it. This does not wait for a GPU.
  void run(const Vector& shares, const std::vector<SiteRun>& runs);

  /// Or, with kGradient, the gradient along which they last moved.
  [[nodiscard]] std::vector<Expansion> members(DescentPlane plane = kParameters) const;
  /// (members, series, R): of the recent errors.
  [[nodiscard]] Vector variances() const;

 private:
  template <class T>
  T* zeros(Index count);
  /// Calls `visit(number, place in the state)` for each number of a member's expansion.
  template <class Numbers, class Visit>
  void for_each_number(Index member, Numbers& numbers, DescentPlane plane, Visit&& visit) const;
  void describe(const ResidentBlocks& sample);

  Backend& backend_;
  DescentSetup setup_;
  ResidentTables tables_;
  std::vector<Index> counts_;
  std::vector<Array> arrays_;
  Array state_;
  DescentJob job_{};
  double steps_ = 0;
};

}  // namespace drff::detail
