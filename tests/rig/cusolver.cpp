// Doubles of cuSOLVER over the host LAPACK, as strict as those of cuBLAS. They ask for workspace
// and overwrite it, and write their outcome to device memory when the stream gets there.
#include <cusolverDn.h>

#include <cmath>
#include <cstring>

#include "rig/eigenpairs.hpp"
#include "rig/library_support.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): cuSOLVER's name
struct cusolverDnContext : drff::rig::LibraryHandle {};

namespace drff::rig {
namespace {

using detail::BlasSize;

constexpr std::size_t kHostWorkBytes = 64;

template <class Body>
cusolverStatus_t cusolver_call(Body&& body) {
  const std::scoped_lock lock(rig_mutex());
  require_loaded();
  return failure_is_due() ? CUSOLVER_STATUS_EXECUTION_FAILED : body();
}

cusolverStatus_t submit_solve(cusolverDnHandle_t handle, Operand<double> a, void* work,
                              std::size_t work_bytes, const int* info,
                              const std::function<void()>& solve, std::int64_t* counter = nullptr) {
  return cusolver_call([&] {
    if (!a.is_valid() || work_bytes < a.rows * sizeof(double)) return CUSOLVER_STATUS_INVALID_VALUE;
    if (!is_device_range(work, work_bytes) || !is_device_range(info, sizeof(int))) {
      die("cuSOLVER's workspace and outcome must be in device memory");
    }
    if (counter != nullptr) ++*counter;
    const bool ordered = handle->submit([=] {
      std::memset(work, 0xff, work_bytes);
      solve();
    });
    return ordered ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_EXECUTION_FAILED;
  });
}

/// The lists of pointers are in device memory too, and are read when the stream gets there.
cusolverStatus_t submit_batch(cusolverDnHandle_t handle, std::initializer_list<double**> lists,
                              const int* infos, int info_count, int count,
                              const std::function<void(int)>& solve,
                              std::int64_t* counter = nullptr) {
  return cusolver_call([&] {
    if (count < 1) return CUSOLVER_STATUS_INVALID_VALUE;
    for (double** list : lists) {
      if (!is_device_range(static_cast<void*>(list), count * sizeof(double*)) ||
          !is_device_range(infos, info_count * sizeof(int)))
        die("a batch's pointers and outcomes must be in device memory");
    }
    if (counter != nullptr) ++*counter;
    const bool ordered = handle->submit([=] {
      for (int k = 0; k < count; ++k) solve(k);
    });
    return ordered ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_EXECUTION_FAILED;
  });
}

Operand<double> checked(Operand<double> matrix) {
  if (!matrix.is_valid()) die("a matrix of a batch has a wrong shape");
  return matrix;
}

const char* triangle(cublasFillMode_t fill) {
  return fill == CUBLAS_FILL_MODE_UPPER ? "U" : "L";
}

/// cuSOLVER may use it as workspace.
void spoil_other_triangle(cublasFillMode_t fill, Operand<double> a) {
  for (Index j = 0; j < a.cols; ++j) {
    const bool upper = fill == CUBLAS_FILL_MODE_UPPER;
    std::fill_n(a.data + j * a.leading + (upper ? j + 1 : 0), upper ? a.rows - j - 1 : j, NAN);
  }
}

/// A failure at the last pivot gives NaN there and an outcome of 0, as cuSOLVER's may. An earlier
/// one gives its outcome, and a diagonal that looks sound.
void run_potrf(cublasFillMode_t fill, Operand<double> a, int* info) {
  dpotrf_(triangle(fill), BlasSize(a.rows), a.data, BlasSize(a.leading), info, 1);
  spoil_other_triangle(fill, a);
  for (Index j = *info - 1; *info > 0 && j < a.rows; ++j)
    a.data[j * (a.leading + 1)] = *info == a.rows ? NAN : 1;
  if (*info == a.rows) *info = 0;
}

}  // namespace
}  // namespace drff::rig

using namespace drff::rig;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle) {
  return cusolver_call([&] {
    *handle = new cusolverDnContext{{current_device()}};
    ++counters().live_handles;
    return CUSOLVER_STATUS_SUCCESS;
  });
}

cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
  const std::scoped_lock lock(rig_mutex());
  require_loaded();
  run_device(handle->device);
  delete handle;
  --counters().live_handles;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t stream) {
  return cusolver_call([&] {
    handle->stream = stream;
    return CUSOLVER_STATUS_SUCCESS;
  });
}

cusolverStatus_t cusolverDnXpotrf_bufferSize(cusolverDnHandle_t /*handle*/,
                                             cusolverDnParams_t /*params*/,
                                             cublasFillMode_t /*fill*/, int64_t n,
                                             cudaDataType /*stored*/, const void* /*a*/,
                                             int64_t /*lda*/, cudaDataType /*computed*/,
                                             size_t* device_bytes, size_t* host_bytes) {
  return cusolver_call([&] {
    *device_bytes = n * sizeof(double);
    *host_bytes = kHostWorkBytes;
    return CUSOLVER_STATUS_SUCCESS;
  });
}

cusolverStatus_t cusolverDnXpotrf(cusolverDnHandle_t handle, cusolverDnParams_t /*params*/,
                                  cublasFillMode_t fill, int64_t n, cudaDataType stored, void* a,
                                  int64_t lda, cudaDataType computed, void* device_work,
                                  size_t device_bytes, void* host_work, size_t host_bytes,
                                  int* info) {
  if (stored != CUDA_R_64F || computed != CUDA_R_64F || host_bytes < kHostWorkBytes) {
    return CUSOLVER_STATUS_INVALID_VALUE;
  }
  std::memset(host_work, 0xff, host_bytes);
  const Operand<double> matrix{static_cast<double*>(a), lda, n, n};
  return submit_solve(
      handle, matrix, device_work, device_bytes, info, [=] { run_potrf(fill, matrix, info); },
      &counters().choleskys);
}

cusolverStatus_t cusolverDnXgeqrf_bufferSize(cusolverDnHandle_t handle, cusolverDnParams_t params,
                                             int64_t m, int64_t /*n*/, cudaDataType stored,
                                             const void* a, int64_t lda, cudaDataType /*of_tau*/,
                                             const void* /*tau*/, cudaDataType computed,
                                             size_t* device_bytes, size_t* host_bytes) {
  return cusolverDnXpotrf_bufferSize(handle, params, CUBLAS_FILL_MODE_UPPER, m, stored, a, lda,
                                     computed, device_bytes, host_bytes);
}

cusolverStatus_t cusolverDnXgeqrf(cusolverDnHandle_t handle, cusolverDnParams_t /*params*/,
                                  int64_t m, int64_t n, cudaDataType stored, void* a, int64_t lda,
                                  cudaDataType of_tau, void* tau, cudaDataType computed,
                                  void* device_work, size_t device_bytes, void* host_work,
                                  size_t host_bytes, int* info) {
  const Operand<double> matrix{static_cast<double*>(a), lda, m, n};
  const Operand<double> scales{static_cast<double*>(tau), n, n, 1};
  if (stored != CUDA_R_64F || of_tau != CUDA_R_64F || computed != CUDA_R_64F || m < n ||
      host_bytes < kHostWorkBytes || !scales.is_valid())
    return CUSOLVER_STATUS_INVALID_VALUE;
  std::memset(host_work, 0xff, host_bytes);
  return submit_solve(handle, matrix, device_work, device_bytes, info, [=] {
    dgeqrf_(BlasSize(m), BlasSize(n), matrix.data, BlasSize(lda), scales.data,
            static_cast<double*>(device_work), BlasSize(m), info);
  });
}

cusolverStatus_t cusolverDnDpotrfBatched(cusolverDnHandle_t handle, cublasFillMode_t fill, int n,
                                         double* matrices[], int lda, int* infos, int count) {
  return submit_batch(
      handle, {matrices}, infos, count, count,
      [=](int k) {
        run_potrf(fill, checked({matrices[k], lda, n, n}), infos + k);
      },
      &counters().cholesky_batches);
}

cusolverStatus_t cusolverDnDpotrsBatched(cusolverDnHandle_t handle, cublasFillMode_t fill, int n,
                                         int sides, double* factors[], int lda, double* rights[],
                                         int ldb, int* info, int count) {
  if (sides != 1 || fill != CUBLAS_FILL_MODE_UPPER) return CUSOLVER_STATUS_NOT_SUPPORTED;
  return submit_batch(handle, {factors, rights}, info, 1, count, [=](int k) {
    const Operand<double> factor = checked({factors[k], lda, n, n});
    for (const char* mode : {"T", "N"}) {
      dtrsv_("U", mode, "N", BlasSize(n), factor.data, BlasSize(lda),
             checked({rights[k], ldb, n, 1}).data, BlasSize(1), 1, 1, 1);
    }
    *info = 0;
  });
}

cusolverStatus_t cusolverDnDpotri_bufferSize(cusolverDnHandle_t /*handle*/,
                                             cublasFillMode_t /*fill*/, int n, double* /*a*/,
                                             int /*lda*/, int* work_count) {
  return cusolver_call([&] {
    *work_count = n;
    return CUSOLVER_STATUS_SUCCESS;
  });
}

cusolverStatus_t cusolverDnDpotri(cusolverDnHandle_t handle, cublasFillMode_t fill, int n,
                                  double* a, int lda, double* work, int work_count, int* info) {
  return submit_solve(handle, {a, lda, n, n}, work, work_count * sizeof(double), info, [=] {
    dpotri_(triangle(fill), BlasSize(n), a, BlasSize(lda), info, 1);
    spoil_other_triangle(fill, {a, lda, n, n});
  });
}

cusolverStatus_t cusolverDnDsyevdx_bufferSize(cusolverDnHandle_t handle, cusolverEigMode_t /*mode*/,
                                              cusolverEigRange_t /*range*/, cublasFillMode_t fill,
                                              int n, const double* /*a*/, int lda, double /*low*/,
                                              double /*high*/, int /*first*/, int /*last*/,
                                              int* /*found*/, const double* /*values*/,
                                              int* work_count) {
  if (n >= settings().refused_eigenproblem) return CUSOLVER_STATUS_INVALID_VALUE;
  return cusolverDnDpotri_bufferSize(handle, fill, n, nullptr, lda, work_count);
}

cusolverStatus_t cusolverDnDsyevdx(cusolverDnHandle_t handle, cusolverEigMode_t mode,
                                   cusolverEigRange_t range, cublasFillMode_t fill, int n,
                                   double* a, int lda, double /*low*/, double /*high*/, int first,
                                   int last, int* found, double* values, double* work,
                                   int work_count, int* info) {
  if (mode != CUSOLVER_EIG_MODE_VECTOR || range != CUSOLVER_EIG_RANGE_I ||
      fill != CUBLAS_FILL_MODE_UPPER || last != n)
    return CUSOLVER_STATUS_NOT_SUPPORTED;
  if (first < 1 || first > last || !Operand<double>{values, n, n, 1}.is_valid())
    return CUSOLVER_STATUS_INVALID_VALUE;
  *found = last - first + 1;
  return submit_solve(handle, {a, lda, n, n}, work, work_count * sizeof(double), info, [=] {
    *info = drff::rig::find_largest_eigenpairs({a, n, n, lda}, last - first + 1, values);
  });
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
