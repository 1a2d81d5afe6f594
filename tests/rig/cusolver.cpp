// Doubles of cuSOLVER over the host LAPACK, as strict as those of cuBLAS. They ask for workspace
// and overwrite it, and write their outcome to device memory when the stream gets there.
#include <cusolverDn.h>

#include <cstring>

#include "host/eigenpairs.hpp"
#include "rig/library_support.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): cuSOLVER's name
struct cusolverDnContext : drff::rig::LibraryHandle {};

namespace drff::rig {
namespace {

constexpr std::size_t kHostWorkBytes = 64;

template <class Body>
cusolverStatus_t cusolver_call(Body&& body) {
  const std::scoped_lock lock(rig_mutex());
  return failure_is_due() ? CUSOLVER_STATUS_EXECUTION_FAILED : body();
}

cusolverStatus_t submit_solve(cusolverDnHandle_t handle, Operand<double> a, void* work,
                              std::size_t work_bytes, const int* info,
                              const std::function<void()>& solve) {
  return cusolver_call([&] {
    if (!a.is_valid() || work_bytes < a.rows * sizeof(double)) return CUSOLVER_STATUS_INVALID_VALUE;
    if (!is_device_range(work, work_bytes) || !is_device_range(info, sizeof(int))) {
      die("cuSOLVER's workspace and outcome must be in device memory");
    }
    const bool ordered = handle->submit([=] {
      std::memset(work, 0xff, work_bytes);
      solve();
    });
    return ordered ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_EXECUTION_FAILED;
  });
}

cusolverStatus_t factor_in_place(decltype(dpotrf_)* routine, cusolverDnHandle_t handle,
                                 cublasFillMode_t fill, Operand<double> a, void* work,
                                 std::size_t work_bytes, int* info) {
  return submit_solve(handle, a, work, work_bytes, info, [=] {
    routine(fill == CUBLAS_FILL_MODE_UPPER ? "U" : "L", detail::BlasSize(a.rows), a.data,
            detail::BlasSize(a.leading), info, 1);
  });
}

}  // namespace
}  // namespace drff::rig

using namespace drff::rig;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle) {
  return cusolver_call([&] {
    *handle = new cusolverDnContext{{current_device()}};
    ++counters().live_resources;
    return CUSOLVER_STATUS_SUCCESS;
  });
}

cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
  const std::scoped_lock lock(rig_mutex());
  run_device(handle->device);
  delete handle;
  --counters().live_resources;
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
  return factor_in_place(dpotrf_, handle, fill, {static_cast<double*>(a), lda, n, n}, device_work,
                         device_bytes, info);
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
  return factor_in_place(dpotri_, handle, fill, {a, lda, n, n}, work, work_count * sizeof(double),
                         info);
}

cusolverStatus_t cusolverDnDsyevdx_bufferSize(cusolverDnHandle_t handle, cusolverEigMode_t /*mode*/,
                                              cusolverEigRange_t /*range*/, cublasFillMode_t fill,
                                              int n, const double* /*a*/, int lda, double /*low*/,
                                              double /*high*/, int /*first*/, int /*last*/,
                                              int* /*found*/, const double* /*values*/,
                                              int* work_count) {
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
    *info = drff::host::find_largest_eigenpairs({a, n, n, lda}, last - first + 1, values);
  });
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
