// drff and its baselines on device-resident data. This has no timing in it, so that the test rig
// can check that the contenders compute the same thing.
#pragma once

#include <cuda_runtime_api.h>

#include "cuda/resources.hpp"
#include "drff/drff.hpp"

namespace drff::bench {

/// Each method orders its work on the stream and returns.
template <Real T>
class GpuWorkload {
 public:
  /// `phi` is a pair map on the current device and on `stream`; `x` is dense, on the host.
  GpuWorkload(FeatureMap<T> phi, OperatorSet operators, MatrixView<const T> x, cudaStream_t stream);

  void fused_features();
  /// What one would write from libraries alone: the phases by cuBLAS into global memory, then a
  /// Thrust pass that reads them and writes every block.
  void unfused_features();
  void memset_features();
  void gram();
  /// Phi c, with the first `columns` columns of the last Gram matrix as c, into the features'
  /// place. It needs at least as many rows as the map has columns.
  void product(Index columns);
  /// Nothing but multiply-adds, to find their plain rate. Returns their number. Every entry
  /// of the features becomes `steps`.
  double multiply_adds(int steps);
  /// One triangle, from the features last written.
  void syrk_on_stored_features();

  [[nodiscard]] Index feature_bytes() const;
  /// These wait for the stream.
  [[nodiscard]] Matrix<T> download_features() const;
  [[nodiscard]] Matrix<T> download_gram() const;

 private:
  [[nodiscard]] Index rows() const { return points_ * operators_.size(); }
  [[nodiscard]] MatrixView<T> x() const { return {x_.data<T>(), points_, phi_.dim()}; }
  MatrixView<T> gram_view() { return {gram_.reserve<T>(rows() * rows()), rows(), rows()}; }
  [[nodiscard]] gpu::Buffer upload(MatrixView<const T> dense) const;
  [[nodiscard]] Matrix<T> download(const gpu::Buffer& buffer, Index cols) const;

  FeatureMap<T> phi_;
  OperatorSet operators_;
  cudaStream_t stream_;
  Index points_;
  gpu::Owned<cublasContext> cublas_;
  gpu::Buffer x_;
  gpu::Buffer frequencies_;
  gpu::Buffer symbols_;  ///< (P, 2, m): real and imaginary
  gpu::Buffer phases_;
  gpu::Buffer features_;
  gpu::Buffer gram_;
};

}  // namespace drff::bench
