// The problem of LeastSquares, with the same members, solved by a streamed QR. It reads each block
// once.
#pragma once

#include "solvers/least_squares.hpp"
#include "solvers/streamed_qr.hpp"

namespace drff::detail {

/// Calls `use(part, rows)` for tiles of a block, with their rows of Phi.
void for_each_row_tile(const FeatureMap<double>& phi, const ResidentBlock& block, Index most_rows,
                       const std::function<void(const ResidentBlock&, View)>& use);

class QrSystem {
 public:
  QrSystem(FeatureMap<double> phi, Vector precisions, Index outputs, Index coupled,
           const FitOptions& options);

  void add(const BlockStream& more);
  void scale_precisions(double factor);
  [[nodiscard]] const Vector& precisions() const { return precisions_; }
  /// It needs neither a start nor a tolerance.
  [[nodiscard]] Solution solve(const Array& start, double tolerance, const Array& prior);
  /// Of the last solve.
  [[nodiscard]] Array factor() const { return with_prior_.factor(); }

 private:
  FeatureMap<double> phi_;
  Vector precisions_;
  const FitOptions& options_;
  StreamedQr rows_;
  StreamedQr with_prior_;
};

}  // namespace drff::detail
