#pragma once

#include "drff/view.hpp"

namespace drff::detail {

/// What this process can still allocate and touch without being killed for it: the system's
/// available memory, within the limit of its control group (a container or a batch job).
Index available_host_bytes();

}  // namespace drff::detail
