// The cuBLAS calls of the CUDA back end, on row-major views with 64-bit sizes. A row-major matrix
// is its own transpose to the column-major cuBLAS.
#pragma once

#include <cublas_v2.h>

#include <algorithm>

#include "base/blas_operand.hpp"
#include "base/precision.hpp"
#include "cuda/status.hpp"
#include "drff/view.hpp"

namespace drff::gpu {

inline cublasOperation_t operation(bool transposed) {
  return transposed ? CUBLAS_OP_T : CUBLAS_OP_N;
}

template <Real T>
struct Cublas {
  cublasHandle_t handle;
  /// If positive, a triangle is covered by GEMMs of this many rows, which also write a little above
  /// it. cuBLAS has no SYRK on TF32's tensor cores.
  Index panel_rows = 0;

  /// c = alpha a b' + beta c, where a and b may be column-major.
  void gemm(MatrixView<const T> a, MatrixView<const T> b, T beta, MatrixView<T> c,
            T alpha = 1) const {
    const detail::BlasOperand left(a);
    const detail::BlasOperand right(b);
    check(detail::for_precision<T>(cublasSgemm_64, cublasDgemm_64)(
              handle, operation(!right.transposed), operation(left.transposed), c.cols, c.rows,
              a.cols, &alpha, b.data, right.leading, a.data, left.leading, &beta, c.data,
              detail::BlasOperand(c).leading),
          "running GEMM");
  }

  /// The lower triangle of c = a a' + beta c, where a may be column-major.
  void syrk(MatrixView<const T> a, T beta, MatrixView<T> c) const {
    if (panel_rows > 0) return syrk_by_panels(a, beta, c);
    const T one = 1;
    const detail::BlasOperand rows(a);
    check(detail::for_precision<T>(cublasSsyrk_64, cublasDsyrk_64)(
              handle, CUBLAS_FILL_MODE_UPPER, operation(!rows.transposed), c.rows, a.cols, &one,
              a.data, rows.leading, &beta, c.data, c.row_stride),
          "running SYRK");
  }

  void syrk_by_panels(MatrixView<const T> a, T beta, MatrixView<T> c) const {
    for (Index top = 0; top < c.rows; top += panel_rows) {
      const Index rows = std::min(panel_rows, c.rows - top);
      gemm(a.slice_rows(top, rows), a.slice_rows(0, top + rows), beta,
           c.block(top, 0, rows, top + rows));
    }
  }
};

}  // namespace drff::gpu
