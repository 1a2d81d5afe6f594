#pragma once

#include <cfenv>

namespace drff::detail {

/// While one lives, this thread has the default floating-point environment: no traps, and rounding
/// to nearest. The host's then comes back whole, flags included. Every public call that computes
/// has one, and those inside it cost nothing.
class DefaultFloatingPoint {
 public:
  DefaultFloatingPoint() {
    if (state().depth++ > 0) return;
    std::fegetenv(&state().host);
    std::fesetenv(FE_DFL_ENV);
  }
  DefaultFloatingPoint(const DefaultFloatingPoint&) = delete;
  DefaultFloatingPoint& operator=(const DefaultFloatingPoint&) = delete;
  ~DefaultFloatingPoint() {
    if (--state().depth == 0) std::fesetenv(&state().host);
  }

 private:
  friend class HostFloatingPoint;

  struct State {
    int depth = 0;
    std::fenv_t host{};
  };

  static State& state() {
    thread_local State own;
    return own;
  }
};

/// The reverse, for where threads may start. They inherit the environment, and the host may use
/// them later.
class HostFloatingPoint {
 public:
  HostFloatingPoint() : outer_(DefaultFloatingPoint::state()) {
    DefaultFloatingPoint::state().depth = 0;
    if (outer_.depth > 0) std::fesetenv(&outer_.host);
  }
  HostFloatingPoint(const HostFloatingPoint&) = delete;
  HostFloatingPoint& operator=(const HostFloatingPoint&) = delete;
  ~HostFloatingPoint() {
    DefaultFloatingPoint::state() = outer_;
    if (outer_.depth > 0) std::fesetenv(FE_DFL_ENV);
  }

 private:
  DefaultFloatingPoint::State outer_;
};

}  // namespace drff::detail
