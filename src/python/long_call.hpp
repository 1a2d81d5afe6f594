// A call of the library that lets other Python threads run, shows progress, and hears Ctrl-C.
//
// It takes the GIL while the library holds its own locks, so no binding may wait for a context or a
// model with the GIL in hand.
#pragma once

#include <nanobind/nanobind.h>

#include <atomic>
#include <chrono>
#include <exception>
#include <string>
#include <thread>
#include <type_traits>

#include "drff/drff.hpp"

namespace drff::python {

namespace nb = nanobind;

/// Python ends a daemon thread that takes the GIL after the interpreter has begun to finalise, and
/// unwinding that through C++ aborts the process. So calls are counted, and are stopped before
/// then.
class RunningCall {
 public:
  RunningCall() {
    stop_if_exiting();
    ++count;
  }
  RunningCall(const RunningCall&) = delete;
  RunningCall& operator=(const RunningCall&) = delete;
  ~RunningCall() { --count; }

  /// With the GIL. SystemExit ends a thread in silence.
  static void stop_if_exiting() {
    if (exiting_thread == std::thread::id() || exiting_thread == std::this_thread::get_id()) return;
    PyErr_SetNone(PyExc_SystemExit);
    throw nb::python_error();
  }

  /// For atexit. A call whose own progress function blocks is given up after a while.
  static void stop_all() {
    using namespace std::chrono_literals;
    exiting_thread = std::this_thread::get_id();
    const nb::gil_scoped_release released;
    for (auto waited = 0ms; count > 0 && waited < 30s; waited += 5ms)
      std::this_thread::sleep_for(5ms);
  }

  /// For the child of a fork, which has none of the other threads.
  static void forget_all() { count = 0; }

 private:
  static inline std::atomic<int> count = 0;
  static inline std::thread::id exiting_thread;  ///< guarded by the GIL
};

class LongCall {
 public:
  /// `observer` gets each step of a fit. None shows the package's own line of progress.
  explicit LongCall(const char* name, nb::handle observer = nb::none())
      : stage_(name), observer_(observer) {}

  /// `work` must not touch Python's objects.
  template <class Work>
  auto run(Work&& work) {
    const RunningCall running;
    try {
      if constexpr (std::is_void_v<decltype(work())>) {
        without_gil(work);
        erase_line();
      } else {
        auto result = without_gil(work);
        erase_line();
        return result;
      }
    } catch (...) {
      erase_line();
      // The library may have wrapped an exception that came from Python.
      if (raised_) std::rethrow_exception(raised_);
      throw;
    }
  }

  /// For FitOptions::progress.
  void report(const FitProgress& progress) {
    stage_ = progress.stage;
    step_ = progress.step;
    steps_ = progress.steps;
    if (!observer_.is_none()) in_python([&] { observer_(stage_.c_str(), step_, steps_); });
    poll();
  }

  /// From inside the work. An exception of Python's comes out of `run` as it is.
  template <class Work>
  void in_python(Work&& work) {
    const nb::gil_scoped_acquire acquired;
    try {
      work();
    } catch (const nb::python_error&) {
      raised_ = std::current_exception();
      throw;
    }
  }

 private:
  using Clock = std::chrono::steady_clock;

  template <class Work>
  auto without_gil(Work& work) {
    const nb::gil_scoped_release released;
    const InterruptCheck check([this] { poll(); });
    return work();
  }

  /// No destructor could do this: Python raises here a Ctrl-C that came after the last poll.
  void erase_line() {
    if (line_.is_valid()) line_.attr("erase")();
  }

  void poll() {
    constexpr std::chrono::milliseconds kInterval{100};
    constexpr std::chrono::seconds kUnnoticed{1};
    const Clock::time_point now = Clock::now();
    if (now - polled_ < kInterval) return;
    polled_ = now;
    in_python([&] {
      RunningCall::stop_if_exiting();
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      if (!observer_.is_none() || now - start_ < kUnnoticed) return;
      if (!line_.is_valid()) line_ = nb::module_::import_("drff._progress").attr("Line")();
      line_.attr("show")(stage_.c_str(), step_, steps_,
                         std::chrono::duration<double>(now - start_).count());
    });
  }

  std::string stage_;
  Index step_ = 0;
  Index steps_ = 0;
  nb::handle observer_;
  nb::object line_;
  std::exception_ptr raised_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point polled_ = start_;
};

template <class Work>
auto long_call(const char* name, Work&& work) {
  return LongCall(name).run(std::forward<Work>(work));
}

}  // namespace drff::python
