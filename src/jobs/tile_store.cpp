#include "jobs/tile_store.hpp"

#include "base/arithmetic.hpp"
#include "base/checksum.hpp"
#include "base/host_arrays.hpp"

namespace drff::jobs {

using detail::length;

TileStore::TileStore(io::ArrayEncoding encoding, const ResultShape& shape, bool has_checksums,
                     Write write)
    : encoding_(std::move(encoding)),
      shape_(shape),
      has_checksums_(has_checksums),
      write_(std::move(write)),
      header_bytes_(length(encoding_.header)) {}

template <class Visit>
void TileStore::for_each_piece(Run rows, Run cols, Visit&& visit) const {
  const Index height = cols.count == shape_.cols() ? rows.count : 1;
  for (Index row = 0; row < rows.count; row += height)
    visit(row, height, (rows.first + row) * shape_.cols() + cols.first);
}

WrittenTile TileStore::write(Index number, const Tile& tile, InputView values) {
  detail::Checksum checksum;
  Index total = 0;
  const auto write_block = [&](InputView block, Run rows, Run cols) {
    for_each_piece(rows, cols, [&](Index row, Index height, Index first) {
      Index place = header_bytes_ + first * shape_.entry_bytes();
      Index& offset = is_text() ? text_end_ : place;
      encoding_.encode(block.slice_rows(row, height), first, [&](std::string_view bytes) {
        if (has_checksums_) checksum.add(bytes);
        write_(bytes, offset);
        offset += length(bytes);
        total += length(bytes);
      });
    });
  };
  write_block(values, tile.rows, tile.cols);
  if (!tile.mirrored) return {number, total, checksum.value()};
  values.visit([&]<class T>(MatrixView<const T> typed) {
    constexpr Index kBandRows = 32;
    Matrix<T> band(kBandRows, typed.rows);
    for (Index top = 0; top < typed.cols; top += kBandRows) {
      const MatrixView<T> part = band.view().slice_rows(0, std::min(kBandRows, typed.cols - top));
      detail::copy_matrix(typed.transposed().slice_rows(top, part.rows), part);
      write_block(part, {tile.cols.first + top, part.rows}, tile.rows);
    }
  });
  return {number, total, checksum.value()};
}

bool TileStore::recognise(const io::Descriptor& file, const Tile& tile,
                          const WrittenTile& written) {
  detail::Checksum checksum;
  std::string buffer(1 << 18, '\0');
  bool whole = true;
  const auto read = [&](Index offset, Index count) {
    for (Index done = 0; whole && done < count; done += length(buffer)) {
      const Index wanted = std::min(length(buffer), count - done);
      whole = file.read(buffer.data(), wanted, offset + done) == wanted;
      checksum.add(buffer.data(), wanted);
    }
  };
  const auto read_block = [&](Run rows, Run cols) {
    for_each_piece(rows, cols, [&](Index /*row*/, Index height, Index first) {
      read(header_bytes_ + first * shape_.entry_bytes(),
           height * cols.count * shape_.entry_bytes());
    });
  };
  is_text() ? read(text_end_, written.bytes) : read_block(tile.rows, tile.cols);
  if (tile.mirrored) read_block(tile.cols, tile.rows);
  if (!whole || checksum.value() != written.checksum) return false;
  if (is_text()) text_end_ += written.bytes;
  return true;
}

Index TileStore::total_bytes() const {
  if (is_text()) return text_end_;
  return header_bytes_ + shape_.x_points * shape_.operators * shape_.cols() * shape_.entry_bytes();
}

}  // namespace drff::jobs
