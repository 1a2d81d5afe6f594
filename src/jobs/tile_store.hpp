// Puts tiles in their places in a result's file, and recognises those that are there.
#pragma once

#include <functional>

#include "io/array_encoding.hpp"
#include "jobs/journal.hpp"

namespace drff::jobs {

class TileStore {
 public:
  using Write = std::function<void(std::string_view bytes, Index offset)>;

  /// Checksums serve only to resume, which a pipe or a device cannot.
  TileStore(io::ArrayEncoding encoding, const ResultShape& shape, bool has_checksums, Write write);

  /// CSV tiles must come in order.
  WrittenTile write(Index number, const Tile& tile, InputView values);
  /// Whether `file` holds the tile as it was written. If so it counts as written now.
  bool recognise(const io::Descriptor& file, const Tile& tile, const WrittenTile& written);

  /// The length of the file, once every tile is written.
  [[nodiscard]] Index total_bytes() const;

 private:
  [[nodiscard]] bool is_text() const { return encoding_.format == FileFormat::kCsv; }
  /// Calls visit(first row, rows, first entry of the result) for each part of a block that is in
  /// one piece in the file.
  template <class Visit>
  void for_each_piece(Run rows, Run cols, Visit&& visit) const;

  io::ArrayEncoding encoding_;
  ResultShape shape_;
  bool has_checksums_;
  Write write_;
  Index header_bytes_;
  Index text_end_ = 0;
};

}  // namespace drff::jobs
