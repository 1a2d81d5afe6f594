// What the parts of the rig share. None of it is ever destroyed, since static destructors may call.
#pragma once

#include <driver_types.h>

#include <mutex>
#include <string_view>

#include "rig/control.hpp"

namespace drff::rig {

/// Held by every entry point.
std::recursive_mutex& rig_mutex();

/// For what is undefined behaviour on a GPU, and so has no error code.
[[noreturn]] void die(std::string_view cause);

/// Whether this call is the one that Settings::calls_until_failure picks.
bool failure_is_due();

/// That of the thread's context, or else the one that the runtime would take.
int current_device();
/// What the runtime does at a thread's first use of a device: it makes its primary context current.
cudaError_t bind_context();

/// Whether the process has begun to exit, and the runtime and its libraries are gone. As theirs do,
/// the handler that ends them dates from their first use.
bool is_unloaded();

}  // namespace drff::rig
