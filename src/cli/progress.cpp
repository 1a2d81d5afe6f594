#include "cli/progress.hpp"

#include <unistd.h>

#include <iostream>

#include "core/text.hpp"

namespace drff::cli {
namespace {

constexpr const char* kClearLine = "\r\x1b[K";

}  // namespace

Progress::Progress() : on_terminal_(isatty(STDERR_FILENO) == 1) {}

Progress::~Progress() {
  if (on_terminal_ && !stage_.empty()) std::cerr << kClearLine << std::flush;
}

void Progress::show(const FitProgress& progress) {
  using namespace std::chrono_literals;
  using detail::cat;
  const Clock::time_point now = Clock::now();
  if (progress.stage == stage_ && now - shown_ < (on_terminal_ ? 100ms : 10s)) return;
  stage_ = progress.stage;
  shown_ = now;
  std::string line = cat("drff: ", stage_, ": ");
  line += progress.steps > 0 ? cat(100 * progress.step / progress.steps, '%')
                             : cat("step ", progress.step);
  if (progress.value) {
    line +=
        cat(stage_ == "tuning" ? ", loss " : ", residual ", detail::rounded(*progress.value, 4));
  }
  line += cat(", ", std::chrono::duration_cast<std::chrono::seconds>(now - start_).count(), " s");
  std::cerr << (on_terminal_ ? kClearLine + line : line + '\n') << std::flush;
}

}  // namespace drff::cli
