// cuSOLVER's outcomes stay on the device, where a failure is written into the result as NaN. The
// host learns of it with the first numbers that it reads anyway. That also covers a factorisation
// that reports success and has NaN in its factor, as cuSOLVER's may.
#include "cuda/cuda_solvers.hpp"

#include "cuda/kernels.hpp"
#include "cuda/staging.hpp"

namespace drff::gpu {
namespace {

/// Some routines count entries in 32 bits.
constexpr Index kLargestSide = 46'340;
/// syevd's workspace fails from about 23,000 rows on, also with the 64-bit interface.
constexpr Index kLargestEigenproblem = 20'000;

}  // namespace

cusolverDnHandle_t CudaSolvers::handle() {
  device_.refuse_in_capture("factor a matrix");
  if (!handle_) handle_ = make_cusolver();
  check(cusolverDnSetStream(handle_.get(), device_.stream()), "taking the stream");
  return handle_.get();
}

void* CudaSolvers::host_work(std::size_t bytes) {
  if (bytes > host_work_.size()) {
    device_.drain();  // an earlier factorisation may still use it
    host_work_.resize(2 * bytes);
  }
  return host_work_.data();
}

// cuSOLVER's lower factorisation is reported to be up to twice as fast as its upper one. Beside
// that, two passes over a large matrix are nothing.
void CudaSolvers::factor(detail::View a) {
  const bool is_mirrored = a.rows >= device_.tuning.lower_factor_rows;
  const cublasFillMode_t triangle = is_mirrored ? CUBLAS_FILL_MODE_LOWER : kTriangle;
  if (is_mirrored) launch_mirror(a, device_.stream());
  std::size_t device_bytes = 0;
  std::size_t host_bytes = 0;
  check(cusolverDnXpotrf_bufferSize(handle(), nullptr, triangle, a.rows, CUDA_R_64F, a.data,
                                    a.row_stride, CUDA_R_64F, &device_bytes, &host_bytes),
        "sizing a Cholesky factorisation");
  int* outcome = outcomes_.reserve<int>(1);
  check(cusolverDnXpotrf(handle(), nullptr, triangle, a.rows, CUDA_R_64F, a.data, a.row_stride,
                         CUDA_R_64F,
                         device_.tiles.reserve<std::byte>(static_cast<Index>(device_bytes)),
                         device_bytes, host_work(host_bytes), host_bytes, outcome),
        "running a Cholesky factorisation");
  if (is_mirrored) launch_mirror(a.transposed(), device_.stream());
  launch_mark_failures(outcome, a, device_.stream());
}

void CudaSolvers::triangularise(detail::View a) {
  auto* scales = device_.coefficients.reserve<double>(a.rows);
  std::size_t device_bytes = 0;
  std::size_t host_bytes = 0;
  check(cusolverDnXgeqrf_bufferSize(handle(), nullptr, a.cols, a.rows, CUDA_R_64F, a.data,
                                    a.row_stride, CUDA_R_64F, scales, CUDA_R_64F, &device_bytes,
                                    &host_bytes),
        "sizing a QR factorisation");
  check(cusolverDnXgeqrf(
            handle(), nullptr, a.cols, a.rows, CUDA_R_64F, a.data, a.row_stride, CUDA_R_64F, scales,
            CUDA_R_64F, device_.tiles.reserve<std::byte>(static_cast<Index>(device_bytes)),
            device_bytes, host_work(host_bytes), host_bytes, outcomes_.reserve<int>(1)),
        "running a QR factorisation");
}

void CudaSolvers::solve_each(detail::View a, detail::View b) {
  const auto count = static_cast<int>(b.rows);
  const auto side = static_cast<int>(a.cols);
  std::vector<double*> on_host;
  on_host.reserve(2 * b.rows);
  for (Index k = 0; k < count; ++k) on_host.push_back(&a(k * side, 0));
  for (Index k = 0; k < count; ++k) on_host.push_back(&b(k, 0));
  Tables tables(device_);
  auto** squares = const_cast<double**>(tables(on_host));  // cuSOLVER only reads the list
  int* outcomes = outcomes_.reserve<int>(count + 1);
  check(cusolverDnDpotrfBatched(handle(), kTriangle, side, squares, side, outcomes, count),
        "running a batch of Cholesky factorisations");
  check(cusolverDnDpotrsBatched(handle(), kTriangle, side, 1, squares, side, squares + count, side,
                                outcomes + count, count),
        "solving a batch of systems");
  launch_mark_failures(outcomes, a, device_.stream());
}

bool CudaSolvers::invert(detail::View factor) {
  if (factor.row_stride > kLargestSide) return false;
  const auto side = static_cast<int>(factor.rows);
  const auto leading = static_cast<int>(factor.row_stride);
  int work = 0;
  check(cusolverDnDpotri_bufferSize(handle(), kTriangle, side, factor.data, leading, &work),
        "sizing an inversion");
  int* outcome = outcomes_.reserve<int>(1);
  check(cusolverDnDpotri(handle(), kTriangle, side, factor.data, leading,
                         device_.tiles.reserve<double>(work), work, outcome),
        "inverting a matrix");
  launch_mark_failures(outcome, factor, device_.stream());
  return true;
}

std::optional<std::vector<double>> CudaSolvers::largest_eigenpairs(detail::View a, Index count) {
  if (a.row_stride > kLargestEigenproblem) return std::nullopt;
  const auto side = static_cast<int>(a.rows);
  const auto leading = static_cast<int>(a.row_stride);
  const auto first = static_cast<int>(a.rows - count + 1);
  auto* values = device_.coefficients.reserve<double>(side);
  int found = 0;
  int work = 0;
  const cusolverStatus_t sized = cusolverDnDsyevdx_bufferSize(
      handle(), CUSOLVER_EIG_MODE_VECTOR, CUSOLVER_EIG_RANGE_I, kTriangle, side, a.data, leading, 0,
      0, first, side, &found, values, &work);
  if (sized == CUSOLVER_STATUS_INVALID_VALUE || work < 0) return std::nullopt;
  check(sized, "sizing an eigenproblem");
  int* outcome = outcomes_.reserve<int>(1);
  check(cusolverDnDsyevdx(handle(), CUSOLVER_EIG_MODE_VECTOR, CUSOLVER_EIG_RANGE_I, kTriangle, side,
                          a.data, leading, 0, 0, first, side, &found, values,
                          device_.tiles.reserve<double>(work), work, outcome),
        "solving an eigenproblem");
  launch_mark_failures(outcome, {values, 1, 1}, device_.stream());
  std::vector<double> on_host(count);
  copy_anywhere(device_, detail::View(values, 1, count), detail::View(on_host.data(), 1, count));
  if (std::isnan(on_host[0])) throw NumericalError("the eigenvalues did not converge");
  return on_host;
}

}  // namespace drff::gpu
