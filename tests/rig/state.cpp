#include "rig/state.hpp"

#include <cstdlib>
#include <iostream>

namespace drff::rig {

std::recursive_mutex& rig_mutex() {
  static auto& mutex = *new std::recursive_mutex;
  return mutex;
}

void die(std::string_view cause) {
  std::cerr << "rig: " << cause << '\n';
  std::abort();
}

Settings& settings() {
  static Settings current = [] {
    const char* variable = std::getenv("DRFF_RIG_ORDER");
    const std::string_view order = variable == nullptr ? "forward" : variable;
    if (order != "forward" && order != "reverse") die("DRFF_RIG_ORDER must be forward or reverse");
    Settings chosen{.order = order == "reverse" ? ThreadOrder::kReverse : ThreadOrder::kForward};
    if (const char* only = std::getenv("DRFF_RIG_ONLY_DEVICE")) {
      chosen.health.fill(Health::kBusy);
      chosen.health.at(std::stoi(only)) = Health::kUsable;
    }
    return chosen;
  }();
  return current;
}

Counters& counters() {
  static Counters current;
  return current;
}

const Counters& count_from_now() {
  Counters& all = counters();
  all = {.live_device_bytes = all.live_device_bytes, .live_resources = all.live_resources};
  return all;
}

bool failure_is_due() {
  std::int64_t& remaining = settings().calls_until_failure;
  if (remaining == 0) return false;
  --remaining;
  return remaining == 0;
}

bool is_unloaded() {
  static bool unloaded = false;
  [[maybe_unused]] static const int registered = std::atexit([] { unloaded = true; });
  return unloaded;
}

}  // namespace drff::rig
