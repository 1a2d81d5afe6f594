// Doubles of cuBLAS over the host BLAS. They are column-major, check leading dimensions and
// extents, take scalars from the host only, and run on the handle's stream.
#include <cublas_v2.h>

#include <algorithm>
#include <limits>

#include "core/precision.hpp"
#include "host/fortran_blas.hpp"
#include "rig/memory.hpp"
#include "rig/state.hpp"
#include "rig/streams.hpp"

struct cublasContext {  // NOLINT(readability-identifier-naming): cuBLAS's name
  int device;
  cudaStream_t stream = nullptr;
};

namespace drff::rig {
namespace {

using detail::for_precision;

template <class Body>
cublasStatus_t cublas_call(Body&& body) {
  const std::scoped_lock lock(rig_mutex());
  return failure_is_due() ? CUBLAS_STATUS_EXECUTION_FAILED : body();
}

/// op(A), which has `rows` rows and `cols` columns.
template <class T>
struct Operand {
  T* data;
  Index leading;
  Index rows;
  Index cols;
  bool transposed = false;

  [[nodiscard]] bool is_valid() const {
    const Index stored_rows = transposed ? cols : rows;
    const Index stored_cols = transposed ? rows : cols;
    if (rows < 1 || cols < 1 || leading < stored_rows) return false;
    if (!is_device_range(data, ((stored_cols - 1) * leading + stored_rows) * sizeof(T))) {
      die("a cuBLAS matrix is not wholly in the memory of the current device");
    }
    return true;
  }
  [[nodiscard]] Operand block(Index row, Index col, Index row_count, Index col_count) const {
    return {data + (transposed ? row * leading + col : col * leading + row), leading, row_count,
            col_count, transposed};
  }
  [[nodiscard]] Operand flipped() const { return {data, leading, cols, rows, !transposed}; }
  [[nodiscard]] const char* mode() const { return transposed ? "T" : "N"; }
};

/// An int that the Fortran BLAS can take by address.
struct BlasInt {
  explicit BlasInt(Index size) : value(static_cast<int>(size)) {
    if (value != size) die("this size is too large for the host BLAS");
  }
  operator const int*() const { return &value; }
  int value;
};

bool has_wide_stride(Index leading) {
  return leading > std::numeric_limits<int>::max();
}

template <class T>
void run_gemm(T alpha, Operand<const T> a, Operand<const T> b, T beta, Operand<T> c) {
  if (has_wide_stride(c.leading)) {
    for (Index j = 0; j < c.cols; ++j) {
      run_gemm<T>(alpha, a, b.block(0, j, b.rows, 1), beta,
                  {c.data + j * c.leading, c.rows, c.rows, 1});
    }
    return;
  }
  for_precision<T>(sgemm_, dgemm_)(a.mode(), b.mode(), BlasInt(c.rows), BlasInt(c.cols),
                                   BlasInt(a.cols), &alpha, a.data, BlasInt(a.leading), b.data,
                                   BlasInt(b.leading), &beta, c.data, BlasInt(c.leading), 1, 1);
}

template <class T>
void run_syrk(bool upper, T alpha, Operand<const T> a, T beta, Operand<T> c) {
  if (has_wide_stride(c.leading)) {
    for (Index j = 0; j < c.cols; ++j) {
      const Index top = upper ? 0 : j;
      const Index rows = upper ? j + 1 : c.rows - j;
      run_gemm(alpha, a.block(top, 0, rows, a.cols), a.block(j, 0, 1, a.cols).flipped(), beta,
               c.block(top, j, rows, 1));
    }
    return;
  }
  for_precision<T>(ssyrk_, dsyrk_)(upper ? "U" : "L", a.mode(), BlasInt(c.rows), BlasInt(a.cols),
                                   &alpha, a.data, BlasInt(a.leading), &beta, c.data,
                                   BlasInt(c.leading), 1, 1);
}

cublasStatus_t submit(cublasHandle_t handle, std::function<void()> run, std::int64_t& counter) {
  if (handle->device != current_device() || resolve(handle->stream).device != handle->device) {
    return CUBLAS_STATUS_EXECUTION_FAILED;
  }
  ++counter;
  enqueue(resolve(handle->stream), {std::move(run), {}});
  return CUBLAS_STATUS_SUCCESS;
}

// Reading the scalars here faults if they are in device memory, as it does in cuBLAS's host mode.
template <class T>
cublasStatus_t gemm(cublasHandle_t handle, T alpha, Operand<const T> a, Operand<const T> b, T beta,
                    Operand<T> c) {
  return cublas_call([&] {
    if (!a.is_valid() || !b.is_valid() || !c.is_valid()) return CUBLAS_STATUS_INVALID_VALUE;
    return submit(
        handle, [=] { run_gemm(alpha, a, b, beta, c); }, counters().gemms);
  });
}

template <class T>
cublasStatus_t syrk(cublasHandle_t handle, cublasFillMode_t fill, T alpha, Operand<const T> a,
                    T beta, Operand<T> c) {
  return cublas_call([&] {
    if (!a.is_valid() || !c.is_valid() || fill == CUBLAS_FILL_MODE_FULL) {
      return CUBLAS_STATUS_INVALID_VALUE;
    }
    return submit(
        handle, [=] { run_syrk(fill == CUBLAS_FILL_MODE_UPPER, alpha, a, beta, c); },
        counters().syrks);
  });
}

}  // namespace
}  // namespace drff::rig

using namespace drff::rig;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

const char* cublasGetStatusString(cublasStatus_t status) {
  return status == CUBLAS_STATUS_INVALID_VALUE ? "an unsupported value was passed"
                                               : "the function failed to execute";
}

cublasStatus_t cublasCreate(cublasHandle_t* handle) {
  return cublas_call([&] {
    *handle = new cublasContext{current_device()};
    ++counters().live_resources;
    return CUBLAS_STATUS_SUCCESS;
  });
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  const std::scoped_lock lock(rig_mutex());
  run_device(handle->device);
  delete handle;
  --counters().live_resources;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
  return cublas_call([&] {
    handle->stream = stream;
    return CUBLAS_STATUS_SUCCESS;
  });
}

cublasStatus_t cublasSetPointerMode(cublasHandle_t /*handle*/, cublasPointerMode_t mode) {
  return cublas_call([&] {
    return mode == CUBLAS_POINTER_MODE_HOST ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_NOT_SUPPORTED;
  });
}

// The host BLAS has no TF32, so a test would pass with it on. Refusing it keeps it off.
cublasStatus_t cublasSetMathMode(cublasHandle_t /*handle*/, cublasMath_t mode) {
  return cublas_call([&] {
    return mode == CUBLAS_DEFAULT_MATH ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_NOT_SUPPORTED;
  });
}

// NOLINTBEGIN(bugprone-macro-parentheses): T is a type
#define DRFF_RIG_CUBLAS(T, gemm_name, syrk_name)                                                  \
  cublasStatus_t gemm_name(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, \
                           int64_t m, int64_t n, int64_t k, const T* alpha, const T* a,           \
                           int64_t lda, const T* b, int64_t ldb, const T* beta, T* c,             \
                           int64_t ldc) {                                                         \
    return gemm<T>(handle, *alpha, {a, lda, m, k, op_a != CUBLAS_OP_N},                           \
                   {b, ldb, k, n, op_b != CUBLAS_OP_N}, *beta, {c, ldc, m, n});                   \
  }                                                                                               \
  cublasStatus_t syrk_name(cublasHandle_t handle, cublasFillMode_t fill, cublasOperation_t op,    \
                           int64_t n, int64_t k, const T* alpha, const T* a, int64_t lda,         \
                           const T* beta, T* c, int64_t ldc) {                                    \
    return syrk<T>(handle, fill, *alpha, {a, lda, n, k, op != CUBLAS_OP_N}, *beta,                \
                   {c, ldc, n, n});                                                               \
  }
// NOLINTEND(bugprone-macro-parentheses)

DRFF_RIG_CUBLAS(float, cublasSgemm_64, cublasSsyrk_64)
DRFF_RIG_CUBLAS(double, cublasDgemm_64, cublasDsyrk_64)

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
