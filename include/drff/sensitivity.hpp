// Which inputs a model's mean depends on, for inputs that are independent and uniform on a box.
#pragma once

#include <cstdint>
#include <vector>

#include "drff/export.hpp"
#include "drff/matrix.hpp"
#include "drff/model.hpp"

namespace drff {

struct SensitivityOptions {
  /// (2, d): the least and the largest value of each input. Empty takes Model::box.
  InputView bounds{};
  /// Quasi-random points. Each costs d + 2 predictions and a gradient.
  Index samples = 8192;
  std::uint64_t seed = 0;
};

/// Column r of a (d, R) member is for output r. The shares of a constant output are 0.
struct Sensitivity {
  std::vector<double> variances;  ///< (R)
  /// (d, R): Sobol's indices, the share of the variance that an input causes alone, and with
  /// others.
  Matrix<double> first_order;
  Matrix<double> total;
  Matrix<double> mean_squared_derivatives;  ///< (d, R), in the data's units
  /// (k R, d), with k = min(d, 16). Row j R + r is the unit vector along which output r varies j-th
  /// most, for inputs that are scaled to the box.
  Matrix<double> directions;
  Matrix<double> direction_shares;  ///< (k, R): of the mean squared gradient, in that scale
};

DRFF_API Sensitivity sensitivity(const Model& model, const SensitivityOptions& options = {});

}  // namespace drff
