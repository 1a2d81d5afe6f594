// The files of an unfinished job: the result so far, and a journal of its tiles.
//
// The journal is text: a line for the format, one for each fact about the job, the size of the
// tiles, and then the number, length and checksum of each tile that was written. A tile is trusted
// only if its bytes still have that checksum, so nothing needs to reach the disk in order.
#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "io/destination.hpp"
#include "jobs/tiling.hpp"

namespace drff::jobs {

/// What a job's bytes depend on: a name for messages, and a value.
using Facts = std::vector<std::pair<std::string, std::string>>;

struct WrittenTile {
  Index number;
  Index bytes;
  std::uint64_t checksum;
};

std::filesystem::path partial_path(const io::Destination& destination);

/// How much of the disk an earlier job's partial result holds.
double partial_bytes(const io::Destination& destination);

class Journal {
 public:
  /// Refuses a destination that another job is writing.
  Journal(const io::Destination& destination, Facts facts);
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;
  /// Removes the files, unless they have a tile to resume from.
  ~Journal();

  /// Takes up an earlier job, if there is one: its steps, and the tiles that it wrote.
  bool resume(Steps& steps, std::vector<WrittenTile>& tiles);
  /// Starts anew, and takes this much of the disk at once.
  void start(const Steps& steps, Index reserved_bytes);
  void record(const WrittenTile& tile);
  /// Puts the result, of this length, in its place.
  void commit(std::string_view header, Index bytes);

  [[nodiscard]] const io::Descriptor& partial() const { return partial_; }

 private:
  void lock();
  [[noreturn]] void refuse(const std::string& cause) const;

  const io::Destination& destination_;
  Facts facts_;
  std::filesystem::path path_;
  io::Descriptor file_;
  io::Descriptor partial_;
  bool keep_ = true;
};

}  // namespace drff::jobs
