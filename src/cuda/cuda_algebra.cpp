// A row-major matrix is its own transpose to the column-major cuBLAS and cuSOLVER, so a lower
// triangle here is an upper one there.
#include "cuda/cuda_algebra.hpp"

#include <vector>

#include "base/require.hpp"
#include "cuda/kernels.hpp"
#include "cuda/staging.hpp"
#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

using detail::BlasOperand;
using detail::ConstView;
using detail::View;

constexpr cublasFillMode_t kTriangle = CUBLAS_FILL_MODE_UPPER;
constexpr double kOne = 1;
constexpr double kZero = 0;

cublasOperation_t operation(bool transposed) {
  return transposed ? CUBLAS_OP_T : CUBLAS_OP_N;
}

/// For the routines that count entries in 32 bits.
int narrowed(Index side) {
  detail::require_between("the side of a matrix for cuSOLVER", side, 1, 46340);
  return static_cast<int>(side);
}

class CudaAlgebra final : public detail::Algebra {
 public:
  explicit CudaAlgebra(DeviceState& device)
      : Algebra(device.options.workspace_bytes, device.options.workspace_bytes), device_(device) {}

  void copy(InputView from, View to) override {
    const DeviceState::Call call(device_, "copy");
    copy_anywhere(device_, from, to);
  }

  void combine(const detail::Combination& terms, View out) override {
    const DeviceState::Call call(device_, "combine");
    launch_combine(terms, out, device_.stream());
  }

  // A tree of partial sums, whose shape depends on the length alone.
  void row_dots(ConstView a, ConstView b, View out) override {
    constexpr Index kFanIn = 64;
    const DeviceState::Call call(device_, "dot products");
    Index lanes = detail::ceil_div(a.cols, kFanIn);
    auto* scratch = device_.tiles.reserve<double>(2 * a.rows * lanes);
    for (; lanes > 1; lanes = detail::ceil_div(lanes, kFanIn)) {
      const View partial(scratch, a.rows, lanes);
      launch_partial_dots(a, b, partial, device_.stream());
      scratch += a.rows * lanes;
      a = partial;
      b = {};
    }
    launch_partial_dots(a, b, out, device_.stream());
  }

  void gather_rows(ConstView all, detail::RowList rows, View picked) override {
    const DeviceState::Call call(device_, "gather");
    launch_move_rows(all, rows, picked, true, device_.stream());
  }

  void scatter_rows(ConstView picked, detail::RowList rows, View all) override {
    const DeviceState::Call call(device_, "scatter");
    launch_move_rows(picked, rows, all, false, device_.stream());
  }

  void gemm(double alpha, ConstView a, ConstView b, double beta, View c) override {
    const DeviceState::Call call(device_, "GEMM");
    const BlasOperand left(a);
    const BlasOperand right(b);
    check(cublasDgemm_64(device_.cublas(), operation(right.transposed), operation(left.transposed),
                         c.cols, c.rows, a.cols, &alpha, right.data, right.leading, left.data,
                         left.leading, &beta, c.data, BlasOperand(c).leading),
          "running GEMM");
  }

  void gemm_each(Index count, ConstView a, bool transpose_a, ConstView b, View c) override {
    const DeviceState::Call call(device_, "batched GEMM");
    const auto size = [&](ConstView all) { return all.rows / count * all.cols; };
    check(cublasDgemmStridedBatched_64(device_.cublas(), CUBLAS_OP_N, operation(transpose_a),
                                       c.cols, c.rows / count, b.rows / count, &kOne, b.data,
                                       b.cols, size(b), a.data, a.cols, size(a), &kZero, c.data,
                                       c.cols, size(c), count),
          "running a batch of GEMMs");
  }

  void syrk(ConstView a, double beta, View c) override {
    const DeviceState::Call call(device_, "SYRK");
    const BlasOperand rows(a);
    check(cublasDsyrk_64(device_.cublas(), kTriangle, operation(!rows.transposed), c.rows, a.cols,
                         &kOne, rows.data, rows.leading, &beta, c.data, c.row_stride),
          "running SYRK");
  }

  void mirror(View square) override {
    const DeviceState::Call call(device_, "mirror");
    launch_mirror(square, device_.stream());
  }

  bool cholesky(View a) override {
    const DeviceState::Call call(device_, "Cholesky");
    std::size_t device_bytes = 0;
    std::size_t host_bytes = 0;
    check(cusolverDnXpotrf_bufferSize(cusolver(), nullptr, kTriangle, a.rows, CUDA_R_64F, a.data,
                                      a.row_stride, CUDA_R_64F, &device_bytes, &host_bytes),
          "sizing a Cholesky factorisation");
    std::vector<std::byte> host_work(host_bytes);
    check(cusolverDnXpotrf(cusolver(), nullptr, kTriangle, a.rows, CUDA_R_64F, a.data, a.row_stride,
                           CUDA_R_64F,
                           device_.tiles.reserve<std::byte>(static_cast<Index>(device_bytes)),
                           device_bytes, host_work.data(), host_bytes, info_.reserve<int>(1)),
          "running a Cholesky factorisation");
    return succeeded();
  }

  void update_cholesky(View factor, View u) override {
    const DeviceState::Call call(device_, "Cholesky update");
    launch_cholesky_update(factor, u, device_.tiles.reserve<double>(2 * kUpdatePanel * u.cols),
                           device_.stream());
  }

  void solve_triangular(ConstView factor, bool transposed, View b) override {
    const DeviceState::Call call(device_, "triangular solve");
    if (b.cols == 1) {
      return check(
          cublasDtrsv_64(device_.cublas(), kTriangle, operation(!transposed), CUBLAS_DIAG_NON_UNIT,
                         factor.rows, factor.data, factor.row_stride, b.data, b.row_stride),
          "running TRSV");
    }
    const BlasOperand sides(b);
    const bool left = sides.transposed;
    check(cublasDtrsm_64(device_.cublas(), left ? CUBLAS_SIDE_LEFT : CUBLAS_SIDE_RIGHT, kTriangle,
                         operation(transposed != left), CUBLAS_DIAG_NON_UNIT,
                         left ? b.rows : b.cols, left ? b.cols : b.rows, &kOne, factor.data,
                         factor.row_stride, b.data, sides.leading),
          "running TRSM");
  }

  void invert(View factor) override {
    const DeviceState::Call call(device_, "inverse");
    const auto side = static_cast<int>(factor.rows);
    const auto leading = narrowed(factor.row_stride);
    int work = 0;
    check(cusolverDnDpotri_bufferSize(cusolver(), kTriangle, side, factor.data, leading, &work),
          "sizing an inversion");
    check(cusolverDnDpotri(cusolver(), kTriangle, side, factor.data, leading,
                           device_.tiles.reserve<double>(work), work, info_.reserve<int>(1)),
          "inverting a matrix");
  }

  std::vector<double> largest_eigenpairs(View a, Index count) override {
    const DeviceState::Call call(device_, "eigenpairs");
    const int side = narrowed(a.rows);
    const int first = narrowed(a.rows - count + 1);
    auto* values = device_.coefficients.reserve<double>(side);
    int found = 0;
    int work = 0;
    check(cusolverDnDsyevdx_bufferSize(cusolver(), CUSOLVER_EIG_MODE_VECTOR, CUSOLVER_EIG_RANGE_I,
                                       kTriangle, side, a.data, narrowed(a.row_stride), 0, 0, first,
                                       side, &found, values, &work),
          "sizing an eigenproblem");
    check(cusolverDnDsyevdx(cusolver(), CUSOLVER_EIG_MODE_VECTOR, CUSOLVER_EIG_RANGE_I, kTriangle,
                            side, a.data, narrowed(a.row_stride), 0, 0, first, side, &found, values,
                            device_.tiles.reserve<double>(work), work, info_.reserve<int>(1)),
          "solving an eigenproblem");
    if (!succeeded()) throw NumericalError("the eigenvalues did not converge");
    std::vector<double> on_host(count);
    copy_anywhere(device_, View(values, 1, count), View(on_host.data(), 1, count));
    return on_host;
  }

 private:
  /// Waits for the outcome of the last cuSOLVER call.
  bool succeeded() {
    int* info = host_info_.reserve<int>(1);
    check(cudaMemcpyAsync(info, info_.data<int>(), sizeof(int), cudaMemcpyDeviceToHost,
                          device_.stream()),
          "reading the outcome of a factorisation");
    device_.synchronize();
    return *info == 0;
  }

  std::shared_ptr<double> acquire(Index rows, Index cols, std::string_view what) override {
    const DeviceState::Call call(device_, "allocate");
    device_.refuse_in_capture("allocate an array");
    const auto buffer = std::make_shared<Buffer>();
    try {
      return {buffer, buffer->reserve<double>(rows * cols)};
    } catch (const OutOfMemory& error) {
      throw OutOfMemory(detail::cat("not enough device memory for ", what, ": ", error.what()));
    }
  }

  cusolverDnHandle_t cusolver() {
    if (!cusolver_) cusolver_ = make_cusolver(device_.stream());
    return cusolver_.get();
  }

  DeviceState& device_;
  Owned<cusolverDnContext> cusolver_;
  Buffer info_;
  Buffer host_info_{Memory::kPinned};
};

}  // namespace

std::unique_ptr<detail::Algebra> make_cuda_algebra(DeviceState& device) {
  return std::make_unique<CudaAlgebra>(device);
}

}  // namespace drff::gpu
