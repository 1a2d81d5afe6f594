// The numbers that tuning moves, and the hyperparameters of an exact fit that they stand for.
#pragma once

#include "tuning/exact_likelihood.hpp"

namespace drff::detail {

/// The variables are the logarithms of: each lengthscale over its unit; each order of derivative's
/// ratio of noise to prior deviation; each series' ratio to its order's, if that has several; and
/// the variance, if noise levels are given and it is not.
class ExactVariables {
 public:
  /// Where a series' noise is among the variables; -1 for nowhere.
  struct Places {
    Index shared = -1;
    Index own = -1;
  };

  ExactVariables(const Kernel& kernel, const Statistics& data, const FitOptions& options);

  [[nodiscard]] const Statistics& data() const { return data_; }
  [[nodiscard]] const FitOptions& options() const { return options_; }
  [[nodiscard]] Index size() const { return size_; }
  /// They come first.
  [[nodiscard]] Index lengthscale_count() const { return length(unit_); }
  [[nodiscard]] const std::vector<Places>& noise() const { return noise_; }
  /// It comes last.
  [[nodiscard]] bool learns_variance() const { return learns_variance_; }

  /// Empty unless they are learned.
  [[nodiscard]] Vector lengthscales(const Vector& x) const;
  /// The variance of a series' noise over that of its prior; 0 unless it is learned.
  [[nodiscard]] double noise_ratio(const Vector& x, Index series) const;
  [[nodiscard]] ExactHyperparameters decode(const Kernel& kernel, const Vector& x,
                                            double floor) const;

 private:
  const Statistics& data_;
  const FitOptions& options_;
  Vector unit_;
  std::vector<Places> noise_;
  bool learns_variance_ = false;
  Index size_ = 0;
};

}  // namespace drff::detail
