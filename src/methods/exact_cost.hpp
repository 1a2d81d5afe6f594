// What an exact fit costs.
#pragma once

#include "drff/fit.hpp"
#include "methods/cost.hpp"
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
  /// Of forming K, or of one product with it, for `growth` times these sites.
  [[nodiscard]] double gram_seconds(double growth) const { return gram_ * growth * growth; }
  [[nodiscard]] double product_seconds(double growth) const { return product_ * growth * growth; }
  /// The largest share of the sites that tuning can afford, in time and in memory.
  [[nodiscard]] double tuning_share(const FitOptions& options, bool learns_lengthscales,
                                    double most_bytes) const;

 private:
  double rows_;
  double sites_;
  double gram_ = 0;    ///< forming K
  double slopes_ = 0;  ///< its derivatives by the lengthscales
  double product_ = 0;
  bool is_fused_;
};

}  // namespace drff::detail
