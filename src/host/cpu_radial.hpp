#pragma once

#include <memory>

#include "backend/radial_engine.hpp"
#include "host/simd_kernels.hpp"
#include "host/workspace.hpp"

namespace drff::host {

/// It borrows the workspace.
std::unique_ptr<detail::RadialEngine> make_cpu_radial(const RadialKernels& kernels,
                                                      Workspace& workspace, int threads);

}  // namespace drff::host
