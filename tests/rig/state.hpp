// What the parts of the rig share.
#pragma once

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

int& current_device();

}  // namespace drff::rig
