// The frequencies that tuning works on.
#pragma once

#include <vector>

#include "observations/dataset.hpp"
#include "tuning/objective.hpp"

namespace drff::detail {

/// Frequencies as a function of the lengthscales that are learned: w = fixed + free * unit / l.
struct FrequencyFamily {
  FeatureMap<double> at_unit;
  Matrix<double> free{};  ///< (m, d); empty if no lengthscale is learned
  std::vector<double> unit{};
};

FrequencyFamily draw_family(const Context& context, const Kernel& kernel, const Dataset& data,
                            const FitOptions& fit);

/// At most `most` frequencies of a map. Its table may be sorted, so they are taken evenly.
FeatureMap<double> thinned(const FeatureMap<double>& phi, Index most);

/// The largest precision of each series at which the normal equations can still be factored.
std::vector<double> precision_limits(const FeatureMap<double>& phi, const Dataset& data);

/// The marginal likelihood of the tuning sites under a family. Its rough version has a quarter of
/// the frequencies, where a step costs a thirtieth. It borrows the data.
class FeatureLikelihood final : public MarginalLikelihood {
 public:
  FeatureLikelihood(FrequencyFamily family, const Dataset& data)
      : family_(std::move(family)), data_(data), count_(family_.at_unit.frequency_count()) {}

  [[nodiscard]] const Vector& unit() const override { return family_.unit; }
  bool set_rough(bool rough) override;
  [[nodiscard]] double capacity() const override { return static_cast<double>(2 * count_); }
  [[nodiscard]] Vector prior_variances(const Vector& scales) const override;
  [[nodiscard]] Vector precision_limits(const Vector& scales) const override;
  [[nodiscard]] std::optional<Loss> evaluate(const Vector& scales, const Vector& precisions,
                                             std::optional<double> variance,
                                             bool with_gradient) const override;

 private:
  [[nodiscard]] FeatureMap<double> map_at(const Vector& scales) const;

  FrequencyFamily family_;
  const Dataset& data_;
  Index count_;  ///< frequencies in use
};

}  // namespace drff::detail
