#include <bit>
#include <limits>

#include "drff/limits.hpp"
#include "io/npy_header.hpp"
#include "io/readers.hpp"

namespace drff::io {
namespace {

const ElementType& element_type(const InputFile& file, std::string_view descr) {
  const std::string_view code = descr.substr(descr.find_first_of("<>|=") == 0 ? 1 : 0);
  if (const ElementType* type = find_element_type(code)) return *type;
  if (code.starts_with('O')) file.fail("it holds pickled Python objects; save plain numbers");
  file.fail("its dtype ", detail::quote(descr), " is not supported; use f2, f4, f8 or integers");
}

}  // namespace

StoredTable open_npy(InputFile& file, const Reading& reading) {
  const NpyHeader header = read_npy_header(file);
  const ElementType& type = element_type(file, header.descr);
  const std::string shape = detail::cat('(', detail::join(header.shape), ')');
  if (header.shape.empty() || header.shape.size() > 2) {
    file.fail("it has shape ", shape, ", but a table has two axes (rows, columns) or one");
  }
  const Index rows = header.shape[0];
  const Index width = header.shape.size() == 2 ? header.shape[1] : 1;
  if (width > limits::kMaxDim) {
    file.fail("it has shape ", shape, ", but a table has at most ", limits::kMaxDim, " columns");
  }
  Index needed = 0;
  if (__builtin_mul_overflow(rows, width * type.bytes(), &needed))
    needed = std::numeric_limits<Index>::max();
  const std::shared_ptr bytes = file.take(needed, reading.memory_bytes);
  if (bytes->size() < needed) {
    file.fail("it is truncated: shape ", shape, " of ", type.code, " needs more than its ",
              bytes->size(), " bytes of data");
  }

  const bool swapped =
      header.descr.starts_with(std::endian::native == std::endian::big ? '<' : '>');
  StoredTable table{file.name, {bytes, &type, rows, width, swapped, header.fortran_order}};
  table.selection = reading.choose({file, table.names, width}, table.notes);
  const std::string_view next = file.peek(kNpyMagic.size());
  if (!next.empty() && !(reading.more_arrays && next == kNpyMagic)) {
    file.fail("it has more bytes than shape ", shape, " of ", type.code,
              " takes; it is corrupt or holds several arrays");
  }
  return table;
}

}  // namespace drff::io
