// The cuBLAS calls of the CUDA back end, on row-major views with 64-bit sizes. A row-major matrix
// is its own transpose to the column-major cuBLAS.
#pragma once

#include <cublas_v2.h>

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
    const T one = 1;
    const detail::BlasOperand rows(a);
    check(detail::for_precision<T>(cublasSsyrk_64, cublasDsyrk_64)(
              handle, CUBLAS_FILL_MODE_UPPER, operation(!rows.transposed), c.rows, a.cols, &one,
              a.data, rows.leading, &beta, c.data, c.row_stride),
          "running SYRK");
  }
};

}  // namespace drff::gpu
