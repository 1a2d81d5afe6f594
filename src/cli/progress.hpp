#pragma once

#include <chrono>
#include <string>

#include "drff/fit.hpp"

namespace drff::cli {

/// Shows a fit's progress on standard error: on a terminal as one line that is rewritten, and in a
/// log as a line every few seconds.
class Progress {
 public:
  Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  void show(const FitProgress& progress);

 private:
  using Clock = std::chrono::steady_clock;

  bool on_terminal_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point shown_ = start_;
  std::string stage_;
};

}  // namespace drff::cli
