#include "cli/progress.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include <cmath>
#include <iostream>
#include <utility>

#include "base/text.hpp"

namespace drff::cli {
namespace {

using namespace std::chrono_literals;
using detail::cat;

constexpr const char* kClearLine = "\r\x1b[K";

std::string format_time(double seconds) {
  const auto whole = static_cast<Index>(std::min(std::ceil(seconds), 1e9));
  if (whole < 60) return cat(whole, " s");
  if (whole < 3600) return cat(whole / 60, " min ", whole % 60, " s");
  return cat(whole / 3600, " h ", whole / 60 % 60, " min");
}

/// A line that wraps cannot be rewritten.
std::size_t terminal_width() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 1 ? size.ws_col - 1 : 79;
}

}  // namespace

Progress::Progress(const Arguments& arguments)
    : wanted_(!arguments.quiet && isatty(STDERR_FILENO) == 1), next_(Clock::now() + 500ms) {}

void Progress::clear() {
  if (std::exchange(drawn_, false)) std::cerr << kClearLine << std::flush;
}

bool Progress::is_due(std::string_view stage) {
  const Clock::time_point now = Clock::now();
  if (stage != stage_) {
    stage_ = stage;
    stage_start_ = now;
    fresh_at_start_ = -1;
  }
  if (!wanted_ || now < next_) return false;
  next_ = now + 100ms;
  return true;
}

void Progress::show(const FitProgress& progress) {
  const auto step = static_cast<double>(progress.step);
  const bool due = is_due(progress.stage);
  if (fresh_at_start_ < 0) fresh_at_start_ = step;
  if (!due) return;
  if (progress.steps > 0) return draw_bar(step, step, static_cast<double>(progress.steps), false);
  std::string line = cat("step ", progress.step);
  if (progress.value) {
    line +=
        cat(stage_ == "tuning" ? ", loss " : ", residual ", detail::rounded(*progress.value, 4));
  }
  const std::chrono::duration<double> spent = Clock::now() - stage_start_;
  draw(cat(line, ", ", format_time(spent.count())));
}

void Progress::show(const JobProgress& progress) {
  const double fresh = progress.done - progress.reused;
  const bool due = is_due(fresh > 0 ? "writing" : "checking");
  const double counted = fresh > 0 ? fresh : progress.done;
  if (fresh_at_start_ < 0) fresh_at_start_ = counted;
  if (due) draw_bar(progress.done, counted, progress.total, true);
}

void Progress::draw_bar(double done, double fresh, double total, bool in_bytes) {
  constexpr int kCells = 20;
  const double share = total > 0 ? done / total : 1;
  const int filled = static_cast<int>(kCells * share);
  std::string line = cat('[', std::string(filled, '#'), std::string(kCells - filled, '.'), "] ",
                         static_cast<int>(100 * share), '%');
  const std::chrono::duration<double> spent = Clock::now() - stage_start_;
  if (const double rate = (fresh - fresh_at_start_) / spent.count(); rate > 0) {
    line += cat(", ", in_bytes ? detail::format_bytes(rate) : cat(std::llround(rate), " rows"),
                "/s, ", format_time((total - done) / rate), " left");
  }
  draw(line);
}

void Progress::draw(const std::string& text) {
  std::cerr << kClearLine + cat("drff: ", stage_, ": ", text).substr(0, terminal_width())
            << std::flush;
  drawn_ = true;
}

}  // namespace drff::cli
