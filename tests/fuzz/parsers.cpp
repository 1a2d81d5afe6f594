#include "fuzz/parsers.hpp"

#include <sys/mman.h>

#include <boost/crc.hpp>
#include <cstring>
#include <stdexcept>

#include "drff/drff.hpp"
#include "io/readers.hpp"

namespace drff::test {
namespace {

void require(bool holds, const char* promise) {
  if (!holds) throw std::logic_error(promise);
}

class MemoryFile {
 public:
  explicit MemoryFile(std::string_view bytes) { file_.write(bytes); }
  [[nodiscard]] std::string path() const { return detail::cat("/proc/self/fd/", file_.number()); }

 private:
  io::Descriptor file_{memfd_create("input", MFD_CLOEXEC), "input"};
};

/// The bytes of the numbers, or nothing if the file is refused.
std::optional<std::string> read_in_blocks(const MemoryFile& input, const ReadOptions& options,
                                          Index block) {
  try {
    io::InputFile file(input.path());
    const TableFile table =
        io::open_table(file, options, {io::inputs_of(options), 1 << 24, false, block});
    const Matrix<double> rows = table.read(0, table.rows());
    return std::string(reinterpret_cast<const char*>(rows.data()), 8 * rows.size());
  } catch (const InvalidArgument&) {
    return std::nullopt;
  }
}

void try_text(std::string_view bytes) {
  if (bytes.empty()) return;
  const auto choice = static_cast<unsigned char>(bytes.back());
  const MemoryFile input(bytes);
  ReadOptions options{.allow_missing = (choice & 1) != 0};
  if ((choice & 16) != 0) options.columns = {"1"};
  if ((choice & 32) != 0) options.decimal = ',';
  const auto whole = read_in_blocks(input, options, 1 << 18);
  const auto pieces = read_in_blocks(input, options, 1 + choice % 7);
  require(!whole || !pieces || *whole == *pieces, "the blocks changed the numbers");
  read_observations(input.path(), {}, options);
}

void try_kernel(std::string_view text) {
  const std::string written = parse_kernel(text).to_string();
  try {
    require(parse_kernel(written).to_string() == written, "a kernel's text changed on reading");
  } catch (const InvalidArgument& error) {
    throw std::logic_error(error.what());
  }
}

/// With a right checksum, so that damage gets past it.
void try_model(std::string bytes) {
  if (bytes.size() < 4) return;
  boost::crc_32_type crc;
  crc.process_bytes(bytes.data(), bytes.size() - 4);
  const std::uint32_t checksum = crc.checksum();
  std::memcpy(&bytes[bytes.size() - 4], &checksum, 4);
  static const Context context = Context::cpu({.threads = 1});
  const Model model = Model::load(context, MemoryFile(bytes).path());
  const std::vector<double> origin(model.dim());
  const MatrixView x(origin.data(), 1, model.dim());
  std::ignore = model.predict(x, value(model.dim()));
  try {
    std::ignore = model.standard_deviation(x, value(model.dim()));
  } catch (const NumericalError& error) {
    // A well-formed file may hold a system that cannot be solved, which only the band factors.
    require(*error.what() != '\0', "a refusal has no message");
  }
}

}  // namespace

void try_parser(std::string_view parser, std::string_view bytes) {
  try {
    if (parser == "npy") read_frequencies(MemoryFile(bytes).path());
    if (parser == "text") try_text(bytes);
    if (parser == "kernel") try_kernel(bytes);
    if (parser == "model") try_model(std::string(bytes));
  } catch (const InvalidArgument& error) {
    require(*error.what() != '\0', "a refusal has no message");
  }
}

}  // namespace drff::test
