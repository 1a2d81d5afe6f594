// The factorisations of Algebra, by cuSOLVER. Each is for use during a DeviceState::Call.
#pragma once

#include <optional>
#include <vector>

#include "backend/algebra.hpp"
#include "cuda/device_state.hpp"

namespace drff::gpu {

/// A row-major matrix is its own transpose to the column-major cuBLAS and cuSOLVER, so a lower
/// triangle here is an upper one there.
inline constexpr cublasFillMode_t kTriangle = CUBLAS_FILL_MODE_UPPER;

class CudaSolvers {
 public:
  explicit CudaSolvers(DeviceState& device) : device_(device) {}

  void factor(detail::View a);
  /// The QR factorisation of the transpose of a wide matrix, as geqrf leaves it.
  void triangularise(detail::View a);
  void solve_each(detail::View a, detail::View b);

  // These two leave a matrix that is too large for cuSOLVER as it is, and give no result.
  bool invert(detail::View factor);
  std::optional<std::vector<double>> largest_eigenpairs(detail::View a, Index count);

 private:
  cusolverDnHandle_t handle();
  void* host_work(std::size_t bytes);

  DeviceState& device_;
  Scratch outcomes_{device_};
  std::vector<std::byte> host_work_;
  Owned<cusolverDnContext> handle_;
};

}  // namespace drff::gpu
