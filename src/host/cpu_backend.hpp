#pragma once

#include <memory>

#include "backend/backend.hpp"
#include "drff/context.hpp"

namespace drff::host {

std::shared_ptr<detail::Backend> make_cpu_backend(const CpuOptions& options);

}  // namespace drff::host
