#pragma once

#include <cfenv>
#include <cstdint>

namespace drff::detail {

#if defined(__x86_64__) && defined(__GLIBC__)

/// A thread's floating-point modes and flags. fegetenv and fesetenv would take as long as a
/// prediction at one point, so this writes a register only if it differs.
class FloatingPointState {
 public:
  static FloatingPointState current() {
    FloatingPointState found;
    asm volatile("stmxcsr %0; fnstcw %1; fnstsw %2"
                 : "=m"(found.sse_), "=m"(found.x87_modes_), "=m"(found.x87_status_)::"memory");
    return found;
  }

  void restore() const { replace(current()); }

  /// Of the current state. Its flags stay.
  void set_default_modes() const {
    FloatingPointState wanted;
    wanted.sse_ |= sse_ & kFlags;
    wanted.x87_status_ = x87_status_;
    wanted.replace(*this);
  }

 private:
  static constexpr std::uint16_t kFlags = 0x3f;

  void replace(const FloatingPointState& now) const {
    if (((x87_status_ ^ now.x87_status_) & kFlags) != 0) {
      std::fenv_t whole;
      std::fegetenv(&whole);
      whole.__status_word = x87_status_;
      std::fesetenv(&whole);
    }
    if (x87_modes_ != now.x87_modes_) asm volatile("fldcw %0" ::"m"(x87_modes_) : "memory");
    if (sse_ != now.sse_) asm volatile("ldmxcsr %0" ::"m"(sse_) : "memory");
  }

  std::uint32_t sse_ = 0x1f80;
  std::uint16_t x87_modes_ = 0x37f;
  std::uint16_t x87_status_ = 0;
};

#else

class FloatingPointState {
 public:
  static FloatingPointState current() {
    FloatingPointState found;
    std::fegetenv(&found.environment_);
    return found;
  }

  void restore() const { std::fesetenv(&environment_); }
  static void set_default_modes() { std::fesetenv(FE_DFL_ENV); }

 private:
  std::fenv_t environment_{};
};

#endif

/// While one lives, this thread has the default floating-point environment: no traps, and rounding
/// to nearest. The host's then comes back whole, flags included. Every public call that computes
/// has one, and those inside it cost nothing.
class DefaultFloatingPoint {
 public:
  DefaultFloatingPoint() {
    if (own_.depth++ > 0) return;
    own_.host = FloatingPointState::current();
    own_.host.set_default_modes();
  }
  DefaultFloatingPoint(const DefaultFloatingPoint&) = delete;
  DefaultFloatingPoint& operator=(const DefaultFloatingPoint&) = delete;
  ~DefaultFloatingPoint() {
    if (--own_.depth == 0) own_.host.restore();
  }

 private:
  friend class HostFloatingPoint;

  struct State {
    int depth = 0;
    FloatingPointState host{};
  };

  static State& state() {
    thread_local State own;
    return own;
  }

  State& own_ = state();
};

/// The reverse, for where threads may start. They inherit the environment, and the host may use
/// them later.
class HostFloatingPoint {
 public:
  HostFloatingPoint() : outer_(DefaultFloatingPoint::state()) {
    DefaultFloatingPoint::state().depth = 0;
    if (outer_.depth > 0) outer_.host.restore();
  }
  HostFloatingPoint(const HostFloatingPoint&) = delete;
  HostFloatingPoint& operator=(const HostFloatingPoint&) = delete;
  ~HostFloatingPoint() {
    DefaultFloatingPoint::state() = outer_;
    if (outer_.depth > 0) FloatingPointState::current().set_default_modes();
  }

 private:
  DefaultFloatingPoint::State outer_;
};

}  // namespace drff::detail
