// Finds a table in a file, and reads runs of its numbers.
#include <algorithm>
#include <cstring>
#include <sstream>

#include "hdf5/conventions.hpp"
#include "hdf5/entries.hpp"
#include "hdf5/storage.hpp"

namespace drff::hdf5 {
namespace {

/// The decoded numbers in the order of the file. A read is of whole rows, or of a part of one.
class DatasetRows final : public io::ByteStore {
 public:
  DatasetRows(Handle dataset, DatasetPath path, Conventions conventions, Storage storage,
              DType dtype)
      : dataset_(std::move(dataset)),
        path_(std::move(path)),
        conventions_(std::move(conventions)),
        storage_(std::move(storage)),
        extents_(extents_of(dataset_)),
        width_(extents_.size() == 2 ? extents_[1] : 1),
        entry_bytes_(dtype == DType::kF32 ? 4 : 8) {}

  [[nodiscard]] Index size() const override {
    return static_cast<Index>(extents_[0] * width_) * entry_bytes_;
  }
  void expect(Index /*offset*/, Index /*count*/) const override {}

  void read(Index offset, Index count, char* out) const override {
    if (count == 0) return;
    const hsize_t first = offset / entry_bytes_;
    const hsize_t entries = count / entry_bytes_;
    std::vector<hsize_t> start{first / width_, first % width_};
    std::vector<hsize_t> box{std::max<hsize_t>(entries / width_, 1), std::min(entries, width_)};
    start.resize(extents_.size());
    box.resize(extents_.size());
    const bool is_in_strips = storage_.chunk.size() == 2 && storage_.chunk[1] == 1 && box[0] > 1;
    is_in_strips ? read_strips(start[0], box[0], out) : read_box(start, box, out);
    if (entry_bytes_ == 4)
      return conventions_.decode<float>({reinterpret_cast<float*>(out), entries});
    conventions_.decode<double>({reinterpret_cast<double*>(out), entries});
  }

 private:
  /// The library would move the numbers of chunks that are one column wide with a call for each.
  void read_strips(hsize_t first, hsize_t count, char* out) const {
    std::vector<double> strip(count);
    const auto spread = [&]<class T>(T* to) {
      const auto* from = reinterpret_cast<const char*>(strip.data());
      for (hsize_t i = 0; i < count; ++i)
        std::memcpy(to + i * width_, from + i * sizeof(T), sizeof(T));
    };
    for (hsize_t c = 0; c < width_; ++c) {
      read_box({first, c}, {count, 1}, strip.data());
      entry_bytes_ == 4 ? spread(reinterpret_cast<float*>(out) + c)
                        : spread(reinterpret_cast<double*>(out) + c);
    }
  }

  void read_box(const std::vector<hsize_t>& start, const std::vector<hsize_t>& box,
                void* out) const {
    const Access access;
    storage_.require_written(dataset_, start, box);
    const Handle in_file(H5Dget_space(dataset_));
    const Handle in_memory(H5Screate_simple(static_cast<int>(box.size()), box.data(), nullptr));
    H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start.data(), nullptr, box.data(), nullptr);
    if (H5Dread(dataset_, entry_bytes_ == 4 ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE, in_memory,
                in_file, H5P_DEFAULT, out) < 0)
      refuse(path_, "cannot read it at (", detail::join(start), "): ", last_cause());
  }

  Handle dataset_;
  DatasetPath path_;
  Conventions conventions_;
  Storage storage_;
  std::vector<hsize_t> extents_;
  hsize_t width_;
  Index entry_bytes_;
};

/// Those whose paths begin with `group`.
std::vector<std::string> tables_in(hid_t file, const std::string& group) {
  std::vector<std::string> paths = links_of(file);
  std::erase_if(paths, [&](const std::string& path) {
    return !path.starts_with(group) ||
           !is_table(Handle(H5Oopen(file, path.c_str(), H5P_DEFAULT)), path);
  });
  return paths;
}

std::string offer(hid_t file, const std::string& group) {
  constexpr std::size_t kMostListed = 20;
  std::vector<std::string> paths = tables_in(file, group);
  if (paths.empty()) return "it holds no array of numbers";
  const std::size_t count = paths.size();
  paths.resize(std::min(count, kMostListed));
  for (std::string& path : paths) {
    const Handle dataset(H5Dopen2(file, path.c_str(), H5P_DEFAULT));
    path += detail::cat(" (", detail::join(extents_of(dataset)), ')');
  }
  if (count > kMostListed) paths.push_back(detail::cat("and ", count - kMostListed, " more"));
  return "write FILE:/path, with one of " + detail::join(paths);
}

void check_kind(hid_t file, hid_t object, const DatasetPath& path) {
  if (object < 0) refuse(path, "there is no such dataset; ", offer(file, ""));
  if (H5Iget_type(object) != H5I_DATASET) {
    refuse(path, "it is a group, not a dataset; ",
           offer(file, path.dataset.ends_with('/') ? path.dataset : path.dataset + '/'));
  }
  const H5T_class_t kind = H5Tget_class(Handle(H5Dget_type(object)));
  if (kind == H5T_COMPOUND) {
    refuse(path,
           "it has a compound type, as a record or a complex number has; save its fields as "
           "the columns of one array");
  }
  if (kind != H5T_FLOAT && kind != H5T_INTEGER && kind != H5T_ENUM)
    refuse(path, "it does not hold plain numbers");
  const std::vector<hsize_t> extents = extents_of(object);
  if (extents.empty() || extents.size() > 2) {
    refuse(path, "it has shape (", detail::join(extents),
           "), but a table has two axes (rows, columns) or one");
  }
  if (static_cast<double>(extents.front()) *
          static_cast<double>(extents.size() == 2 ? extents[1] : 1) >
      0x1p59)
    refuse(path, "it claims the shape (", detail::join(extents), "), which no file can hold");
}

/// The cache must hold the chunks of a run of the table's rows, or each read would unpack them.
Handle reopen_with_cache(hid_t file, Handle dataset, const DatasetPath& path,
                         const std::vector<hsize_t>& chunk, const io::Hdf5Table& table) {
  constexpr std::size_t kSlots = 10'007;
  if (chunk.empty()) return dataset;
  const hsize_t height = table.by_columns ? chunk.back() : chunk.front();
  const hsize_t across = chunk.size() == 1 ? 1 : chunk[table.by_columns ? 0 : 1];
  const std::size_t bytes = H5Tget_size(Handle(H5Dget_type(dataset))) * height *
                            ((table.width + across - 1) / across * across);
  dataset = Handle();
  const Handle settings(H5Pcreate(H5P_DATASET_ACCESS));
  H5Pset_chunk_cache(settings, kSlots, std::max<std::size_t>(2 * bytes, 1 << 20), 0);
  return Handle(H5Dopen2(file, path.dataset.c_str(), settings));
}

}  // namespace

io::Hdf5Table open_rows(const DatasetPath& given) {
  const Access access;
  DatasetPath path = given;
  const Handle file = open_file(path);
  io::Hdf5Table table;
  if (path.dataset.empty()) {
    const std::vector<std::string> tables = tables_in(file, "");
    if (tables.size() != 1)
      refuse(path, tables.empty() ? "" : "it has several datasets; ", offer(file, ""));
    path.dataset = tables[0];
    table.notes.push_back("read its only array, " + path.dataset);
  }
  Handle dataset(H5Oopen(file, path.dataset.c_str(), H5P_DEFAULT));
  check_kind(file, dataset, path);
  Conventions conventions(file, dataset, path, table.notes);
  Storage storage(dataset, path);

  const std::vector<hsize_t> extents = extents_of(dataset);
  table.by_columns = conventions.has_reversed_axes && extents.size() == 2;
  table.rows = static_cast<Index>(extents[table.by_columns ? 1 : 0]);
  table.width = extents.size() == 1 ? 1 : static_cast<Index>(extents[table.by_columns ? 0 : 1]);
  const Handle type(H5Dget_type(dataset));
  if (H5Tget_class(type) == H5T_FLOAT && H5Tget_size(type) == 4 && !conventions.is_packed())
    table.dtype = DType::kF32;
  std::istringstream names(text_in(dataset, io::kColumnNames).value_or(""));
  for (std::string name; std::getline(names, name, ',');) table.names.push_back(name);
  if (std::ssize(table.names) != table.width) table.names.clear();

  Handle cached = reopen_with_cache(file, std::move(dataset), path, storage.chunk, table);
  if (!cached.is_open()) refuse(path, "cannot open it: ", last_cause());
  table.bytes = std::make_shared<DatasetRows>(std::move(cached), path, std::move(conventions),
                                              std::move(storage), table.dtype);
  return table;
}

}  // namespace drff::hdf5
