#include "cuda/cuda_algebra.hpp"

#include <vector>

#include "cuda/cublas.hpp"
#include "cuda/cuda_solvers.hpp"
#include "cuda/kernels.hpp"
#include "cuda/staging.hpp"
#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

using detail::BlasOperand;
using detail::ConstView;
using detail::View;

constexpr double kOne = 1;
constexpr double kZero = 0;

class CudaAlgebra final : public detail::Algebra {
 public:
  explicit CudaAlgebra(DeviceState& device)
      : Algebra(device.options.workspace_bytes, device.options.workspace_bytes), device_(device) {}

  // The pool gives its memory up by itself when an allocation needs it.
  void trim() override { on_host().trim(); }

  [[nodiscard]] Index available_bytes() const override {
    const DeviceState::Call call(device_, "free memory");
    return device_.available_bytes();
  }

  Algebra& on_host() override { return host_.backend()->algebra(); }

  void await_caller() override {
    const DeviceState::Call call(device_, "wait");
    device_.drain();
  }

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
    Cublas<double>{device_.cublas()}.gemm(a, b.transposed(), beta, c, alpha);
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
    const DeviceState::Call call(device_, works_in_f32 ? "SYRK in f32" : "SYRK");
    works_in_f32 ? syrk_in_f32(a, beta, c) : Cublas<double>{device_.cublas()}.syrk(a, beta, c);
  }

  void mirror(View square) override {
    const DeviceState::Call call(device_, "mirror");
    launch_mirror(square, device_.stream());
  }

  void factor(View a) override {
    const DeviceState::Call call(device_, "Cholesky");
    solvers_.factor(a);
  }

  void solve_each(View a, View b) override {
    const DeviceState::Call call(device_, "batched Cholesky");
    solvers_.solve_each(a, b);
  }

  void update_cholesky(View factor, View u) override {
    const DeviceState::Call call(device_, "Cholesky update");
    launch_cholesky_update(factor, u, device_.tiles.reserve<double>(2 * kUpdatePanel * u.cols),
                           device_.stream());
  }

  // The reflections keep the zeros of the triangle, so its place in the stack holds only the new
  // one.
  void fold_columns(View triangle, View u) override {
    const Index side = triangle.rows;
    const detail::Array stack = allocate(side, side + u.cols, "the rows of a QR factorisation");
    copy(triangle, stack.block(0, 0, side, side));
    copy(u, stack.block(0, side, side, u.cols));
    const DeviceState::Call call(device_, "QR");
    solvers_.triangularise(stack);
    copy(stack.block(0, 0, side, side), triangle);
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
    if (solvers_.invert(factor)) return;
    through_host(factor, [&](View copy) { on_host().invert(copy); });
  }

  std::vector<double> largest_eigenpairs(View a, Index count) override {
    const DeviceState::Call call(device_, "eigenpairs");
    if (auto found = solvers_.largest_eigenpairs(a, count)) return std::move(*found);
    std::vector<double> values;
    through_host(a, [&](View copy) { values = on_host().largest_eigenpairs(copy, count); });
    return values;
  }

 private:
  /// Each sum runs in f32 over a stretch, and in f64 beyond that.
  void syrk_in_f32(ConstView a, double beta, View c) {
    constexpr Index kStretch = 2048;
    const Index step = detail::even_step(a.cols, kStretch);
    const std::shared_ptr<void> memory =
        device_.allocate((c.rows + step) * c.rows * detail::kBytes<float>, "allocate an array");
    const MatrixView<float> sums(static_cast<float*>(memory.get()), c.rows, c.rows);
    for (Index first = 0; first < a.cols; first += step) {
      const MatrixView<float> part(sums.data + c.rows * c.rows, std::min(step, a.cols - first),
                                   c.rows);
      launch_convert(a.transposed().slice_rows(first, part.rows), nullptr, part, device_.stream());
      Cublas<float>{device_.cublas()}.syrk(part.transposed(), 0, sums);
      launch_widen({sums, first == 0 ? beta : 1, true}, c, device_.stream());
    }
  }

  void through_host(View matrix, const std::function<void(View)>& change) {
    const detail::Array there =
        on_host().allocate(matrix.rows, matrix.cols, "a matrix that is too large for cuSOLVER");
    copy(matrix, there);
    change(there);
    copy(there, matrix);
  }

  std::shared_ptr<double> acquire(Index rows, Index cols, std::string_view what) override {
    const DeviceState::Call call(device_, "allocate");
    try {
      return std::static_pointer_cast<double>(device_.allocate(
          std::max<Index>(rows * cols, 1) * detail::kBytes<double>, "allocate an array"));
    } catch (const OutOfMemory& error) {
      throw OutOfMemory(detail::cat("not enough device memory for ", what, ": ", error.what()));
    }
  }

  DeviceState& device_;
  CudaSolvers solvers_{device_};
  Context host_ = Context::cpu();
};

}  // namespace

std::unique_ptr<detail::Algebra> make_cuda_algebra(DeviceState& device) {
  return std::make_unique<CudaAlgebra>(device);
}

}  // namespace drff::gpu
