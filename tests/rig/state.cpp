#include "rig/state.hpp"

#include <cstdlib>
#include <iostream>

namespace drff::rig {

std::recursive_mutex& rig_mutex() {
  static std::recursive_mutex mutex;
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
    return Settings{.order = order == "reverse" ? ThreadOrder::kReverse : ThreadOrder::kForward};
  }();
  return current;
}

Counters& counters() {
  static Counters current;
  return current;
}

bool failure_is_due() {
  std::int64_t& remaining = settings().calls_until_failure;
  if (remaining == 0) return false;
  --remaining;
  return remaining == 0;
}

int& current_device() {
  thread_local int device = 0;
  return device;
}

}  // namespace drff::rig
