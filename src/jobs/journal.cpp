#include "jobs/journal.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <fstream>
#include <sstream>
#include <thread>

#include "base/checksum.hpp"
#include "drff/error.hpp"

namespace drff::jobs {
namespace {

namespace fs = std::filesystem;
using detail::cat;

constexpr std::string_view kFormat = "drff journal 1";

fs::path beside(const io::Destination& destination, const char* suffix) {
  constexpr std::size_t kLongestStem = 200;  // a name may have 255 bytes
  std::string stem = destination.target().filename();
  if (stem.size() > kLongestStem) stem = cat("drff-", detail::Checksum().add(stem).value());
  return destination.target().parent_path() / (stem + suffix);
}

int open_for_update(const fs::path& path, int flags) {
  return open(path.c_str(), O_RDWR | O_CLOEXEC | O_NOFOLLOW | flags, io::kNewFileMode);
}

/// The fields of a line, or false if it is torn.
template <class... Fields>
bool parse(const std::string& line, Fields&... fields) {
  std::istringstream text(line);
  text.imbue(std::locale::classic());
  return static_cast<bool>((text >> ... >> fields));
}

}  // namespace

fs::path partial_path(const io::Destination& destination) {
  return beside(destination, ".drff-part");
}

double partial_bytes(const io::Destination& destination) {
  struct stat status {};
  if (destination.is_direct() || stat(partial_path(destination).c_str(), &status) != 0) return 0;
  return 512 * static_cast<double>(status.st_blocks);
}

Journal::Journal(const io::Destination& destination, Facts facts)
    : destination_(destination),
      facts_(std::move(facts)),
      path_(beside(destination, ".drff-journal")) {
  lock();
}

// A job that was just killed may take a moment to let go. Some file systems have no locks.
void Journal::lock() {
  using namespace std::chrono_literals;
  for (auto waited = 0ms; waited < 2s; waited += 50ms) {
    file_ = {open_for_update(path_, O_CREAT | O_APPEND), destination_.name()};
    if (!file_) destination_.fail_to_create();
    const bool held = flock(file_.number(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK;
    struct stat status {};
    if (held && fstat(file_.number(), &status) == 0 && status.st_nlink > 0) return;
    std::this_thread::sleep_for(50ms);
  }
  throw InvalidArgument(destination_.name() + ": another job is writing it");
}

Journal::~Journal() {
  // If the journal is no longer this one, both names are another job's.
  if (keep_ || !file_.is_at(path_)) return;
  unlink(partial_path(destination_).c_str());
  unlink(path_.c_str());
}

void Journal::refuse(const std::string& cause) const {
  throw InvalidArgument(cat("cannot resume ", destination_.name(), ": ", cause,
                            "; repeat the stopped job exactly, or start again without --resume"));
}

bool Journal::resume(Steps& steps, std::vector<WrittenTile>& tiles) {
  std::ifstream text(path_);
  std::string line;
  const auto next = [&] { return std::getline(text, line) && !text.eof(); };
  std::error_code ignored;
  if (!fs::exists(partial_path(destination_), ignored) || !next()) return false;
  if (line != kFormat) refuse(path_.string() + " is not a journal that this drff reads");
  for (const auto& [name, value] : facts_) {
    if (!next()) return false;
    if (line != cat(name, ": ", value)) refuse(cat("the stopped job differed in its ", name));
  }
  Steps stored;
  std::uint64_t checksum = 0;
  if (!next() || !parse(line, stored.x, stored.operators, stored.y, stored.triangular, checksum) ||
      detail::Checksum().add(line.substr(0, line.rfind(' '))).value() != checksum) {
    return false;
  }
  steps = stored;
  for (WrittenTile tile{}; next();) {
    if (parse(line, tile.number, tile.bytes, tile.checksum)) tiles.push_back(tile);
  }
  partial_ = destination_.adopt(open_for_update(partial_path(destination_), 0));
  file_.write("\n");  // its last line may be torn
  return true;
}

void Journal::start(const Steps& steps, Index reserved_bytes) {
  keep_ = false;
  if (ftruncate(file_.number(), 0) != 0) file_.fail_to_write();
  unlink(partial_path(destination_).c_str());
  partial_ = destination_.adopt(open_for_update(partial_path(destination_), O_CREAT | O_EXCL));
  if (reserved_bytes > 0 && fallocate(partial_.number(), 0, 0, reserved_bytes) != 0 &&
      errno != EOPNOTSUPP && errno != ENOSYS && errno != EINTR) {
    partial_.fail_to_write();
  }
  std::string text = cat(kFormat, '\n');
  for (const auto& [name, value] : facts_) text += cat(name, ": ", value, '\n');
  const std::string size =
      cat(steps.x, ' ', steps.operators, ' ', steps.y, ' ', steps.triangular ? 1 : 0);
  file_.write(cat(text, size, ' ', detail::Checksum().add(size).value(), '\n'));
}

void Journal::record(const WrittenTile& tile) {
  destination_.require_own(partial_, partial_path(destination_));
  file_.write(cat(tile.number, ' ', tile.bytes, ' ', tile.checksum, '\n'));
  keep_ = true;
}

// Until it has its header, nothing takes the partial result for an array.
void Journal::commit(std::string_view header, Index bytes) {
  if (ftruncate(partial_.number(), bytes) != 0) partial_.fail_to_write();
  partial_.write(header, 0);
  destination_.replace_with(partial_, partial_path(destination_));
  keep_ = false;
}

}  // namespace drff::jobs
