// The names of datasets, and the way to the plugin that reads them.
#include <dlfcn.h>

#include <filesystem>

#include "drff/limits.hpp"
#include "drff/system.hpp"
#include "io/hdf5_plugin.hpp"
#include "io/readers.hpp"

namespace drff {
namespace {

struct LoadedHdf5 {
  const io::Hdf5Plugin* plugin = nullptr;
  std::string lack{};
};

LoadedHdf5 load_hdf5() {
  Dl_info self{};
  const bool found = dladdr(reinterpret_cast<void*>(&load_hdf5), &self) != 0;
  std::filesystem::path path(found ? self.dli_fname : "");
  path.replace_filename("libdrff_hdf5.so");
  // A program that has the library's objects in itself finds it by its own run path.
  std::error_code ignored;
  const bool is_beside = std::filesystem::exists(path, ignored);
  void* library = dlopen(is_beside ? path.c_str() : "libdrff_hdf5.so", RTLD_NOW | RTLD_LOCAL);
  void* entry = library == nullptr ? nullptr : dlsym(library, io::kHdf5Entry);
  if (entry == nullptr) {
    return {nullptr, is_beside ? detail::cat("drff's HDF5 support did not load: ", dlerror())
                               : "this drff was built without HDF5; install that and build it "
                                 "again, or use .npy files"};
  }
  const io::Hdf5Plugin* plugin = reinterpret_cast<const io::Hdf5Plugin* (*)()>(entry)();
  if (std::string_view(plugin->version) == version()) return {plugin};
  return {nullptr, detail::cat("drff's HDF5 support is version ", plugin->version,
                               " but the library is ", version())};
}

bool has_hdf5_extension(const std::string& file) {
  const std::string extension = detail::lowercase(std::filesystem::path(file).extension().string());
  return extension == ".h5" || extension == ".hdf5";
}

}  // namespace

DatasetPath split_dataset_path(const std::string& path) {
  namespace fs = std::filesystem;
  std::error_code ignored;
  if (fs::exists(path, ignored)) return {path};
  for (std::size_t colon = path.find(':'); colon != std::string::npos;
       colon = path.find(':', colon + 1)) {
    const std::string file = path.substr(0, colon);
    const std::string dataset = path.substr(colon + 1);
    const bool is_rooted = dataset.starts_with('/');
    if (!has_hdf5_extension(file) && !(is_rooted && fs::is_regular_file(file, ignored))) continue;
    if (is_rooted && fs::is_directory(file + ':', ignored)) continue;
    return {file, is_rooted || dataset.empty() ? dataset : '/' + dataset};
  }
  return {path};
}

std::optional<FileFormat> format_from_extension(const std::string& path) {
  const auto [file, dataset] = split_dataset_path(path);
  if (!dataset.empty() || has_hdf5_extension(file)) return FileFormat::kHdf5;
  const std::string extension = detail::lowercase(std::filesystem::path(path).extension().string());
  if (extension == ".npy") return FileFormat::kNpy;
  if (extension == ".csv") return FileFormat::kCsv;
  return std::nullopt;
}

const io::Hdf5Plugin& io::hdf5_plugin(const std::string& name) {
  static const LoadedHdf5 kLoaded = load_hdf5();
  if (kLoaded.plugin == nullptr) throw InvalidArgument(name + ": " + kLoaded.lack);
  return *kLoaded.plugin;
}

bool io::is_hdf5(InputFile& file) {
  constexpr std::string_view kSignature = "\x89HDF\r\n\x1A\n";
  // It may follow a user's block, as MATLAB's does. A pipe is not waited on for that.
  const Index most = file.remaining() ? 4096 : 0;
  const std::string_view start = file.peek(most + kSignature.size());
  for (std::size_t at = 0; at < start.size(); at = std::max<std::size_t>(2 * at, 512)) {
    if (start.substr(at).starts_with(kSignature)) return true;
  }
  return false;
}

io::StoredTable io::open_hdf5(InputFile& file, const Reading& reading) {
  const std::optional<Index> size = file.remaining();
  if (!size || file.path.file == "-")
    file.fail("it is an HDF5 file, which cannot be read from a stream; give its name");
  file.take(*size, 0);
  Hdf5Table found = hdf5_plugin(file.name).open(file.path);
  if (found.width > limits::kMaxDim)
    file.fail("it has ", found.width, " columns, but a table has at most ", limits::kMaxDim);
  StoredTable table{file.name,
                    {found.bytes, find_element_type(found.dtype == DType::kF32 ? "f4" : "f8"),
                     found.rows, found.width, false, found.by_columns}};
  table.notes = std::move(found.notes);
  table.has_fill_values = true;
  table.selection = reading.choose({file, found.names, found.width}, table.notes);
  for (const Index c : table.selection.columns) {
    if (!found.names.empty()) table.names.push_back(found.names[c]);
  }
  return table;
}

}  // namespace drff
