// A model as plain host data: f(x) = intercept + phi(x - centre) coefficients.
#pragma once

#include <string>
#include <vector>

#include "drff/feature_map.hpp"
#include "drff/model.hpp"
#include "models/normal_mixture.hpp"

namespace drff::detail {

struct ModelData {
  Matrix<double> frequencies;     ///< (m, d)
  std::vector<double> weights;    ///< (m), or empty for all 1
  std::vector<double> centre;     ///< (d)
  Matrix<double> coefficients;    ///< (2m, R)
  std::vector<double> intercept;  ///< (R)
  // The posterior covariance of column r is summary.amplitude[r]^2 times one of these, if either is
  // there:
  Matrix<double> factor{};  ///< (L L')^-1, with the rows of L's lower triangle in one row
  Matrix<double> draws{};   ///< E E' / S, for E of shape (2m, S)
  /// For a density, its logarithm at x - centre is added to f. Otherwise it has no components.
  NormalMixture base{};
  FitSummary summary{};

  [[nodiscard]] Index dim() const { return length(centre); }
  [[nodiscard]] Index outputs() const { return length(intercept); }
  [[nodiscard]] FeatureMap<double> feature_map(const Context& context) const {
    return {context, frequencies, TableOptions{.weights = weights}};
  }
};

/// docs/solvers.md has the format.
void write_model(const ModelData& model, const std::string& path);
ModelData read_model(const std::string& path);

}  // namespace drff::detail
