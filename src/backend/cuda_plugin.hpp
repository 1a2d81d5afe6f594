// The one symbol through which the library reaches its CUDA back end, which is a library of its
// own so that a program on a machine with no GPU neither needs nor loads CUDA.
#pragma once

#include <memory>

#include "backend/backend.hpp"
#include "drff/context.hpp"
#include "drff/export.hpp"
#include "drff/system.hpp"

namespace drff::detail {

struct CudaPlugin {
  const char* version;  ///< first, so that a mismatch is seen before the rest is trusted
  CudaInfo (*info)();
  /// Whether this machine has no GPU at all, as against one that cannot be used.
  bool (*is_absent)();
  std::shared_ptr<Backend> (*create)(const CudaOptions&);
  /// For Context::automatic, on the process of this rank on its node.
  std::shared_ptr<Backend> (*create_if_usable)(const CudaOptions&, int rank_on_node);
};

}  // namespace drff::detail

extern "C" DRFF_API const drff::detail::CudaPlugin* drff_cuda_plugin();
