// Equations on one band of frequencies, as a least-squares problem whose rows have the length 1.
// The units of an equation then do not matter.
#pragma once

#include "methods/band_limit.hpp"
#include "observations/dataset.hpp"
#include "solvers/normal_matrix.hpp"
#include "solvers/streamed_qr.hpp"

namespace drff::detail {

class UnitRows {
 public:
  /// With no rows yet. `ridge` is false on all ranks but one of a team that will merge.
  UnitRows(const Observed& observed, const BandLimit& band, bool has_ridge = true);

  void add(const ResidentBlock& block);
  void merge(const Team& team);
  /// Sets theta and the members that describe the fit to the rows.
  void solve();

  /// Of each row of a block.
  struct Residuals {
    Vector errors;   ///< (rows, R)
    Vector lengths;  ///< 0 for a row that counts as zeros
  };
  [[nodiscard]] Residuals residuals(const ResidentBlock& block) const;
  /// (2m, G R): the coefficients of a model, for standardised values.
  [[nodiscard]] Array coefficients() const;
  /// The factor of a posterior in which each row has this noise.
  [[nodiscard]] Array posterior_factor(double noise) const;
  /// The root mean square length of each series' rows.
  [[nodiscard]] Vector row_lengths() const;

  FeatureMap<double> phi;
  Vector right_sides;  ///< (R): their mean square
  Vector misfits;      ///< (R): that of the residuals

 private:
  /// Applies the outputs' amplitudes to rows of Phi, and returns their lengths.
  [[nodiscard]] Vector measure(View rows) const;
  [[nodiscard]] Vector by_unknown(double power) const;

  const Observed* observed_;
  BandLimit band_;
  StreamedQr qr_;
  Array theta_;
  Vector squares_;  ///< of the right sides, and then of each series' lengths
  Vector counts_;   ///< of each series' rows
};

}  // namespace drff::detail
