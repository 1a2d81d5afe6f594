// What an exact fit costs. Times are rough seconds on two CPU cores, whatever the machine, so that
// the same data get the same method and model everywhere.
#pragma once

#include "drff/kernel.hpp"
#include "observations/sites.hpp"

namespace drff::detail {

class ExactCost {
 public:
  ExactCost(const Kernel& kernel, const Sites& sites);

  /// Of factoring and validating this many observations, whatever the kernel.
  static double algebra_seconds(double rows);
  /// The peak memory of the final solve and its model.
  static double bytes(double rows, double other_columns, bool keeps_posterior);

  /// Of the final solve.
  [[nodiscard]] double seconds() const { return gram_ + algebra_seconds(rows_); }
  /// The largest share of the sites that tuning can afford, in time and in memory.
  [[nodiscard]] double tuning_share(const FitOptions& options, bool learns_lengthscales,
                                    double most_bytes) const;

 private:
  double rows_;
  double sites_;
  double gram_ = 0;    ///< forming K
  double slopes_ = 0;  ///< its derivatives by the lengthscales
  bool is_fused_;
};

}  // namespace drff::detail
