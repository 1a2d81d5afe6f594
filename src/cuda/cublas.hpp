// The cuBLAS calls of the CUDA back end, on row-major views with 64-bit sizes. A row-major matrix
// is its own transpose to the column-major cuBLAS.
#pragma once

#include <cublas_v2.h>

#include "base/precision.hpp"
#include "cuda/status.hpp"
#include "drff/view.hpp"

namespace drff::gpu {

template <Real T>
struct Cublas {
  cublasHandle_t handle;

  /// c = a b' + beta c, where b may be column-major.
  void gemm(MatrixView<const T> a, MatrixView<const T> b, T beta, MatrixView<T> c) const {
    const T one = 1;
    const bool by_rows = b.col_stride == 1;
    check(detail::for_precision<T>(cublasSgemm_64, cublasDgemm_64)(
              handle, by_rows ? CUBLAS_OP_T : CUBLAS_OP_N, CUBLAS_OP_N, c.cols, c.rows, a.cols,
              &one, b.data, by_rows ? b.row_stride : b.col_stride, a.data, a.row_stride, &beta,
              c.data, c.row_stride),
          "running GEMM");
  }

  /// The lower triangle of c = a a' + beta c
  void syrk(MatrixView<const T> a, T beta, MatrixView<T> c) const {
    const T one = 1;
    check(detail::for_precision<T>(cublasSsyrk_64, cublasDsyrk_64)(
              handle, CUBLAS_FILL_MODE_UPPER, CUBLAS_OP_T, c.rows, a.cols, &one, a.data,
              a.row_stride, &beta, c.data, c.row_stride),
          "running SYRK");
  }
};

}  // namespace drff::gpu
