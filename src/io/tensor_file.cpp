#include "io/tensor_file.hpp"

#include <bit>
#include <boost/crc.hpp>
#include <cstring>
#include <limits>
#include <nlohmann/json.hpp>
#include <numeric>

#include "base/arithmetic.hpp"
#include "base/host_arrays.hpp"
#include "base/host_memory.hpp"
#include "io/atomic_file.hpp"
#include "io/input_file.hpp"

namespace drff::io {
namespace {

using detail::length;

static_assert(std::endian::native == std::endian::little, "the format is little-endian");

constexpr const char* kTexts = "__metadata__";
constexpr const char* kChecksum = "crc32";
constexpr Index kLengthBytes = 8;
constexpr Index kChecksumBytes = 4;
constexpr int kDeepestNesting = 3;

template <class Number>
std::string_view bytes_of(const Number* numbers, Index count = 1) {
  return {reinterpret_cast<const char*>(numbers), count * sizeof(Number)};
}

Index entry_count(const std::vector<Index>& shape) {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies());
}

/// Gives `expect` the size of the file, and then `append` its pieces.
template <class Expect, class Append>
void encode(const Texts& texts, const std::vector<TensorView>& tensors, Expect&& expect,
            Append&& append) {
  nlohmann::ordered_json header{{kTexts, texts}};
  Index offset = 0;
  const auto describe = [&](const std::string& name, const char* dtype,
                            const std::vector<Index>& shape, Index bytes) {
    header[name] = {{"dtype", dtype}, {"shape", shape}, {"data_offsets", {offset, offset + bytes}}};
    offset += bytes;
  };
  for (const TensorView& tensor : tensors)
    describe(tensor.name, "F64", tensor.shape, 8 * entry_count(tensor.shape));
  describe(kChecksum, "U32", {1}, kChecksumBytes);
  std::string text = header.dump();
  text.resize(detail::round_up(length(text), 8), ' ');

  expect(kLengthBytes + length(text) + offset);
  boost::crc_32_type crc;
  const auto write = [&](std::string_view bytes) {
    crc.process_bytes(bytes.data(), bytes.size());
    append(bytes);
  };
  const std::uint64_t header_bytes = text.size();
  write(bytes_of(&header_bytes));
  write(text);
  for (const TensorView& tensor : tensors) write(bytes_of(tensor.data, entry_count(tensor.shape)));
  const std::uint32_t checksum = crc.checksum();
  append(bytes_of(&checksum));
}

}  // namespace

void write_tensors(const std::string& path, const Texts& texts,
                   const std::vector<TensorView>& tensors) {
  AtomicFile file(path);
  encode(
      texts, tensors,
      [&](Index size) { file.destination().require_space(static_cast<double>(size)); },
      [&](std::string_view bytes) { file.write(bytes); });
  file.commit();
}

std::string encode_tensors(const Texts& texts, const std::vector<TensorView>& tensors) {
  std::string contents;
  const auto reserve = [&](Index size) {
    if (size >= detail::available_host_bytes())
      throw OutOfMemory("not enough memory for the model's " +
                        detail::format_bytes(static_cast<double>(size)));
    contents.reserve(size);
  };
  encode(texts, tensors, reserve, [&](std::string_view bytes) { contents += bytes; });
  return contents;
}

TensorFile::TensorFile(const std::string& path) {
  InputFile file(path);
  name_ = file.name;
  // Another kind of file may be of any size.
  file.read(kLengthBytes + 1, read_from_disk_);
  check_start(read_from_disk_);
  const Index room = detail::available_host_bytes() / 2;
  const Index size = file.remaining().value_or(0);
  if (size < room) read_from_disk_.reserve(2 * (kLengthBytes + 1) + size);
  if (size >= room || file.read(size > 0 ? size + 1 : room, read_from_disk_))
    throw OutOfMemory(name_ + ": not enough memory to read it");
  bytes_ = read_from_disk_;
  read_header();
}

TensorFile::TensorFile(std::string name, std::string_view contents)
    : name_(std::move(name)), bytes_(contents) {
  check_start(contents);
  read_header();
}

void TensorFile::check_start(std::string_view start) const {
  if (length(start) <= kLengthBytes) fail("it is truncated, or is not a drff model");
  if (start[kLengthBytes] != '{') fail("it is not a drff model, or its start is corrupt");
}

void TensorFile::read_header() {
  std::uint64_t header_bytes = 0;
  std::memcpy(&header_bytes, bytes_.data(), kLengthBytes);
  if (header_bytes > bytes_.size() - kLengthBytes)
    fail("it is truncated or corrupt: it ends inside its header");
  data_start_ = kLengthBytes + static_cast<Index>(header_bytes);
  using Json = nlohmann::json;
  try {
    const Json header =
        Json::parse(bytes_.substr(kLengthBytes, header_bytes), [&](int depth, auto, Json&) {
          if (depth > kDeepestNesting) fail("it is corrupt: its header is nested too deeply");
          return true;
        });
    for (const auto& [name, entry] : header.items()) {
      if (name == kTexts) {
        texts_ = entry.get<Texts>();
        continue;
      }
      const auto [begin, end] = entry.at("data_offsets").get<std::pair<Index, Index>>();
      entries_[name] = {entry.at("dtype"), entry.at("shape"), begin, end};
    }
  } catch (const Json::exception&) {
    fail("it is corrupt: its header cannot be read");
  }
}

void TensorFile::verify() const {
  if (!has(kChecksum)) fail("it is corrupt: it has no checksum");
  const Index held = length(bytes_) - data_start_;
  const Index stated = entries_.at(kChecksum).end;
  if (held < stated) fail("it is truncated: it has ", held, " of its ", stated, " bytes of data");
  if (held != stated || held < kChecksumBytes)
    fail("it is corrupt: it has ", held, " bytes of data, not ", stated);
  const std::string_view covered = bytes_.substr(0, bytes_.size() - kChecksumBytes);
  boost::crc_32_type crc;
  crc.process_bytes(covered.data(), covered.size());
  const std::uint32_t checksum = crc.checksum();
  if (!bytes_.ends_with(bytes_of(&checksum))) fail("it is corrupt: its checksum does not match");
}

std::string TensorFile::text(const std::string& name) const {
  return texts_.contains(prefix_ + name) ? texts_.at(prefix_ + name) : "";
}

Matrix<double> TensorFile::read(const std::string& name, const std::vector<Index>& shape) const {
  if (!has(name)) fail("it is corrupt: it has no array ", prefix_, name);
  const Entry& entry = entries_.at(prefix_ + name);
  const auto fits = [](Index extent, Index wanted) {
    return extent > 0 && (wanted < 0 || extent == wanted);
  };
  double bytes = 8;
  for (const Index extent : entry.shape) bytes *= static_cast<double>(extent);
  if (entry.dtype != "F64" || !std::ranges::equal(entry.shape, shape, fits) || entry.begin < 0 ||
      entry.end < entry.begin || entry.end > length(bytes_) - data_start_ ||
      bytes != static_cast<double>(entry.end - entry.begin)) {
    fail("it is corrupt: its array ", name, " has the wrong type, shape or place");
  }
  Matrix<double> array(shape.size() == 1 ? 1 : entry.shape[0], entry.shape.back(), name_);
  std::memcpy(array.data(), bytes_.data() + data_start_ + entry.begin, entry.end - entry.begin);
  if (detail::find_beyond_on_host(array, std::numeric_limits<double>::max())) {
    fail("it is corrupt: its array ", name, " is not finite");
  }
  return array;
}

}  // namespace drff::io
