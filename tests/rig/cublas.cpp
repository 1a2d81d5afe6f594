// Doubles of cuBLAS over the host BLAS. They are column-major, check leading dimensions and
// extents, take scalars from the host only, and run on the handle's stream.
#include <cublas_v2.h>

#include <algorithm>
#include <bit>
#include <limits>
#include <vector>

#include "base/fortran_blas.hpp"
#include "base/precision.hpp"
#include "rig/graphs.hpp"
#include "rig/library_support.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): cuBLAS's name
struct cublasContext : drff::rig::LibraryHandle {
  bool tf32 = false;
  char* workspace = nullptr;
  std::size_t workspace_bytes = 0;
};

namespace drff::rig {
namespace {

using detail::BlasSize;
using detail::for_precision;

template <class Body>
cublasStatus_t cublas_call(Body&& body) {
  const std::scoped_lock lock(rig_mutex());
  require_loaded();
  return failure_is_due() ? CUBLAS_STATUS_EXECUTION_FAILED : body();
}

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
  for_precision<T>(sgemm_, dgemm_)(a.mode(), b.mode(), BlasSize(c.rows), BlasSize(c.cols),
                                   BlasSize(a.cols), &alpha, a.data, BlasSize(a.leading), b.data,
                                   BlasSize(b.leading), &beta, c.data, BlasSize(c.leading), 1, 1);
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
  for_precision<T>(ssyrk_, dsyrk_)(upper ? "U" : "L", a.mode(), BlasSize(c.rows), BlasSize(a.cols),
                                   &alpha, a.data, BlasSize(a.leading), &beta, c.data,
                                   BlasSize(c.leading), 1, 1);
}

/// With TF32, a copy in `storage` whose numbers are cut to 11 bits: the worst that a GPU may do.
template <class T>
Operand<const T> as_multiplied(Operand<const T> a, bool tf32, std::vector<T>& storage) {
  if constexpr (std::is_same_v<T, float>) {
    if (!tf32) return a;
    for (Index k = 0; k < a.rows * a.cols; ++k) {
      const auto bits = std::bit_cast<std::uint32_t>(*a.block(k % a.rows, k / a.rows, 1, 1).data);
      storage.push_back(std::bit_cast<float>(bits & 0xFFFFE000));
    }
    return {storage.data(), a.rows, a.rows, a.cols};
  }
  return a;
}

// Any call may use the workspace, or allocate one if it was given none.
cublasStatus_t submit(cublasHandle_t handle, const std::function<void()>& run,
                      std::int64_t& counter) {
  if (handle->workspace == nullptr) {
    ++counters().allocations;
    spoils_capture();
  }
  const bool ordered =
      handle->submit([run, workspace = handle->workspace, bytes = handle->workspace_bytes] {
        if (workspace != nullptr) workspace[0] = workspace[bytes - 1] = -1;
        run();
      });
  if (!ordered) return CUBLAS_STATUS_EXECUTION_FAILED;
  ++counter;
  return CUBLAS_STATUS_SUCCESS;
}

// Reading the scalars here faults if they are in device memory, as it does in cuBLAS's host mode.
template <class T>
cublasStatus_t gemm(cublasHandle_t handle, T alpha, Operand<const T> a, Operand<const T> b, T beta,
                    Operand<T> c) {
  return cublas_call([&] {
    if (!a.is_valid() || !b.is_valid() || !c.is_valid()) return CUBLAS_STATUS_INVALID_VALUE;
    const auto run = [=, tf32 = handle->tf32] {
      std::vector<T> left;
      std::vector<T> right;
      run_gemm(alpha, as_multiplied(a, tf32, left), as_multiplied(b, tf32, right), beta, c);
    };
    counters().single_precision_calls += sizeof(T) == 4 ? 1 : 0;
    return submit(handle, run, counters().gemms);
  });
}

template <class T>
cublasStatus_t syrk(cublasHandle_t handle, cublasFillMode_t fill, T alpha, Operand<const T> a,
                    T beta, Operand<T> c) {
  return cublas_call([&] {
    if (!a.is_valid() || !c.is_valid() || fill == CUBLAS_FILL_MODE_FULL) {
      return CUBLAS_STATUS_INVALID_VALUE;
    }
    // cuBLAS has no SYRK on TF32's tensor cores.
    const auto run = [=] { run_syrk(fill == CUBLAS_FILL_MODE_UPPER, alpha, a, beta, c); };
    counters().single_precision_calls += sizeof(T) == 4 ? 1 : 0;
    return submit(handle, run, counters().syrks);
  });
}

/// b becomes op(a)^-1 b, or b op(a)^-1.
cublasStatus_t trsm(cublasHandle_t handle, bool left, cublasFillMode_t fill, cublasDiagType_t unit,
                    double alpha, Operand<const double> a, Operand<double> b) {
  return cublas_call([&] {
    if (!a.is_valid() || !b.is_valid()) return CUBLAS_STATUS_INVALID_VALUE;
    const auto run = [=] {
      dtrsm_(left ? "L" : "R", fill == CUBLAS_FILL_MODE_UPPER ? "U" : "L", a.mode(),
             unit == CUBLAS_DIAG_UNIT ? "U" : "N", BlasSize(b.rows), BlasSize(b.cols), &alpha,
             a.data, BlasSize(a.leading), b.data, BlasSize(b.leading), 1, 1, 1, 1);
    };
    return submit(handle, run, counters().triangular_solves);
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
    if (bind_context() != cudaSuccess) return CUBLAS_STATUS_NOT_INITIALIZED;
    *handle = new cublasContext{{current_device()}};
    ++counters().live_handles;
    return CUBLAS_STATUS_SUCCESS;
  });
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  const std::scoped_lock lock(rig_mutex());
  require_loaded();
  run_device(handle->device);
  delete handle;
  --counters().live_handles;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
  return cublas_call([&] {
    handle->stream = stream;
    handle->workspace = nullptr;
    return CUBLAS_STATUS_SUCCESS;
  });
}

cublasStatus_t cublasSetWorkspace(cublasHandle_t handle, void* workspace, size_t bytes) {
  return cublas_call([&] {
    if (reinterpret_cast<std::uintptr_t>(workspace) % 256 != 0 || bytes < (16 << 10) ||
        !is_device_range(workspace, bytes))
      return CUBLAS_STATUS_INVALID_VALUE;
    handle->workspace = static_cast<char*>(workspace);
    handle->workspace_bytes = bytes;
    return CUBLAS_STATUS_SUCCESS;
  });
}

cublasStatus_t cublasSetPointerMode(cublasHandle_t /*handle*/, cublasPointerMode_t mode) {
  return cublas_call([&] {
    return mode == CUBLAS_POINTER_MODE_HOST ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_NOT_SUPPORTED;
  });
}

cublasStatus_t cublasSetMathMode(cublasHandle_t handle, cublasMath_t mode) {
  return cublas_call([&] {
    handle->tf32 = mode == CUBLAS_TF32_TENSOR_OP_MATH;
    return handle->tf32 || mode == CUBLAS_DEFAULT_MATH ? CUBLAS_STATUS_SUCCESS
                                                       : CUBLAS_STATUS_NOT_SUPPORTED;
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

cublasStatus_t cublasDgemmStridedBatched_64(cublasHandle_t handle, cublasOperation_t op_a,
                                            cublasOperation_t op_b, int64_t m, int64_t n, int64_t k,
                                            const double* alpha, const double* a, int64_t lda,
                                            long long a_step, const double* b, int64_t ldb,
                                            long long b_step, const double* beta, double* c,
                                            int64_t ldc, long long c_step, int64_t count) {
  cublasStatus_t status = CUBLAS_STATUS_SUCCESS;
  for (int64_t at = 0; at < count && status == CUBLAS_STATUS_SUCCESS; ++at) {
    status = cublasDgemm_64(handle, op_a, op_b, m, n, k, alpha, a + at * a_step, lda,
                            b + at * b_step, ldb, beta, c + at * c_step, ldc);
  }
  return status;
}

cublasStatus_t cublasDtrsm_64(cublasHandle_t handle, cublasSideMode_t side, cublasFillMode_t fill,
                              cublasOperation_t op, cublasDiagType_t unit, int64_t m, int64_t n,
                              const double* alpha, const double* a, int64_t lda, double* b,
                              int64_t ldb) {
  const int64_t size = side == CUBLAS_SIDE_LEFT ? m : n;
  return trsm(handle, side == CUBLAS_SIDE_LEFT, fill, unit, *alpha,
              {a, lda, size, size, op != CUBLAS_OP_N}, {b, ldb, m, n});
}

// A strided vector is a matrix of one row: x' op(a)'^-1.
cublasStatus_t cublasDtrsv_64(cublasHandle_t handle, cublasFillMode_t fill, cublasOperation_t op,
                              cublasDiagType_t unit, int64_t n, const double* a, int64_t lda,
                              double* x, int64_t step) {
  return trsm(handle, false, fill, unit, 1, {a, lda, n, n, op == CUBLAS_OP_N}, {x, step, 1, n});
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
