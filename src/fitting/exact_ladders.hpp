#pragma once

#include "drff/tasks.hpp"
#include "fitting/race.hpp"
#include "methods/exact_cost.hpp"
#include "methods/iterative.hpp"

namespace drff::detail {

/// Exact fits of a large table. It borrows its arguments, and the ladders borrow it.
class ExactLadders {
 public:
  /// Tunes on an even sample.
  ExactLadders(const Basis& basis, const ObservationReader& reader, const Dataset& data,
               const FitOptions& options, double most_bytes);

  /// By Cholesky, on ever more of the sites.
  [[nodiscard]] Ladder direct();
  /// By ever more iterations of conjugate gradients, on as many sites as the budget allows.
  [[nodiscard]] Ladder iterative();
  /// By conjugate gradients to the options' tolerance, on all the sites.
  [[nodiscard]] ModelData converged();
  /// That of the last direct fit, once there is one.
  [[nodiscard]] const FitSummary* last_summary() const { return &last_summary_; }

 private:
  /// Shares are of all the sites, and count from the end of those that are held out.
  [[nodiscard]] Sites training_sites(double begin, double end) const;
  [[nodiscard]] Sites held_out_sites() const;
  [[nodiscard]] double growth(double share) const;
  [[nodiscard]] std::string points_of(double share) const;
  [[nodiscard]] ModelData solve(double share);
  IterativeFit& start_iterative(double share);

  const Basis& basis_;
  const ObservationReader& reader_;
  const Dataset& data_;
  const FitOptions& options_;
  double most_bytes_;
  double rows_;
  Sites sample_;
  ExactFitter fitter_;
  ExactCost cost_;
  FitSummary last_summary_;
  std::unique_ptr<IterativeFit> iterative_;
};

}  // namespace drff::detail
