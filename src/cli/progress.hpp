#pragma once

#include <chrono>
#include <string>

#include "cli/arguments.hpp"
#include "drff/fit.hpp"
#include "drff/jobs.hpp"

namespace drff::cli {

/// One line on standard error that is rewritten, if that is a terminal and the job is long.
class Progress {
 public:
  explicit Progress(const Arguments& arguments);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  void show(const FitProgress& progress);
  void show(const JobProgress& progress);
  void clear();

 private:
  using Clock = std::chrono::steady_clock;

  /// Whether it is time to draw again.
  bool is_due(std::string_view stage);
  /// `fresh` is how much of `done` this stage's time went into.
  void draw_bar(double done, double fresh, double total, bool in_bytes);
  void draw(const std::string& text);

  bool wanted_;
  bool drawn_ = false;
  Clock::time_point next_;
  Clock::time_point stage_start_ = Clock::now();
  std::string stage_;
  double fresh_at_start_ = -1;
};

}  // namespace drff::cli
