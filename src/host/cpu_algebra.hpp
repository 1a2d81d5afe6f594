#pragma once

#include <memory>

#include "backend/algebra.hpp"

namespace drff::host {

std::unique_ptr<detail::Algebra> make_cpu_algebra(Index workspace_bytes, int threads);

}  // namespace drff::host
