// drff and its baselines on device-resident data. This has no timing in it, so that the test rig
// can check that the contenders compute the same thing.
#pragma once

#include <cuda_runtime_api.h>

#include "cuda/resources.hpp"
#include "drff/drff.hpp"

namespace drff::bench {

/// Each method orders its work on the stream and returns. Arrays are made at their first use. Every
/// map is a pair map with the same frequencies, on the current device and on that stream.
template <Real T>
class GpuWorkload {
 public:
  using Map = FeatureMap<T>;

  /// The points are scattered, with a squared length of about 1.
  GpuWorkload(Index points, OperatorSet operators, cudaStream_t stream);
  GpuWorkload(const GpuWorkload&) = delete;
  GpuWorkload& operator=(const GpuWorkload&) = delete;
  ~GpuWorkload();

  void fused_features(const Map& phi);
  /// What one would write from libraries alone: the phases by cuBLAS into global memory, then a
  /// Thrust pass that reads them and writes every block.
  void unfused_features(const Map& phi);
  /// These two fill the place of the features.
  void memset_features(const Map& phi);
  void fill_features(const Map& phi);
  /// Nothing but multiply-adds, to find their plain rate. Returns their number. Every entry
  /// of the features becomes `steps`.
  double multiply_adds(const Map& phi, int steps);

  void gram(const Map& phi);
  /// From the features last written: one triangle, or the whole matrix.
  void syrk_on_stored_features(const Map& phi);
  void gemm_on_stored_features(const Map& phi, cublasMath_t math);

  /// K v, into the place of the Gram matrix.
  void product(const Map& phi, Index columns);
  void normal_equations(const Map& phi);

  [[nodiscard]] Index rows() const { return points_ * operators_.size(); }
  /// These wait for the stream.
  [[nodiscard]] Matrix<T> download_points() const { return download(x_, points_, dim()); }
  [[nodiscard]] Matrix<T> download_vectors(Index cols) const { return download(v_, rows(), cols); }
  [[nodiscard]] Matrix<T> download_features(Index cols) const {
    return download(features_, rows(), cols);
  }
  [[nodiscard]] Matrix<T> download_result(Index cols) const {
    return download(result_, rows(), cols);
  }

 private:
  [[nodiscard]] Index dim() const { return operators_.dim(); }
  MatrixView<T> x() { return scattered(x_, points_, dim()); }
  MatrixView<T> features(const Map& phi) { return place(features_, rows(), phi.columns()); }
  MatrixView<T> place(gpu::Buffer& buffer, Index rows, Index cols) const;
  MatrixView<T> scattered(gpu::Buffer& buffer, Index rows, Index cols) const;
  void upload(gpu::Buffer& buffer, MatrixView<const T> dense) const;
  [[nodiscard]] Matrix<T> download(const gpu::Buffer& buffer, Index rows, Index cols) const;

  Index points_;
  OperatorSet operators_;
  cudaStream_t stream_;
  gpu::Owned<cublasContext> cublas_;
  gpu::Buffer cublas_workspace_;
  gpu::Buffer x_;
  gpu::Buffer v_;
  gpu::Buffer frequencies_;
  gpu::Buffer symbols_;  ///< (P, 2, m): real and imaginary
  gpu::Buffer phases_;
  gpu::Buffer features_;
  gpu::Buffer result_;
};

}  // namespace drff::bench
