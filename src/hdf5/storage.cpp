#include "hdf5/storage.hpp"

#include <array>
#include <cstdlib>
#include <filesystem>

namespace drff::hdf5 {
namespace {

template <class Get>
std::string name_from(Get get, hid_t properties, std::size_t mapping) {
  std::string name(std::max<ssize_t>(get(properties, mapping, nullptr, 0), 0), '\0');
  get(properties, mapping, name.data(), name.size() + 1);
  return name;
}

/// The places in which the library looks, in its order.
std::string find_source(const std::filesystem::path& holder, const std::filesystem::path& name) {
  if (name == ".") return holder;
  std::error_code ignored;
  if (name.is_absolute() && exists(name, ignored)) return name;
  const std::filesystem::path relative = name.is_absolute() ? name.filename() : name;
  const char* prefix = std::getenv("HDF5_VDS_PREFIX");  // NOLINT(concurrency-mt-unsafe)
  if (prefix != nullptr && exists(prefix / relative, ignored)) return prefix / relative;
  const std::filesystem::path beside = holder.parent_path() / relative;
  return exists(beside, ignored) ? beside : relative;
}

}  // namespace

Storage::Storage(hid_t dataset, DatasetPath path, int depth) : path_(std::move(path)) {
  const Handle properties(H5Dget_create_plist(dataset));
  const Handle space(H5Dget_space(dataset));
  const std::vector<hsize_t> extents = extents_of(dataset);
  if (H5Sget_simple_extent_npoints(space) == 0) return;
  const H5D_layout_t layout = H5Pget_layout(properties);
  if (layout == H5D_VIRTUAL) check_sources(dataset, properties, depth);
  if (layout == H5D_CONTIGUOUS && H5Pget_external_count(properties) == 0 &&
      H5Dget_storage_size(dataset) == 0)
    refuse(path_, "it was created, but never written");
  if (layout != H5D_CHUNKED) return;
  check_filters(properties);
  chunk.resize(extents.size());
  H5Pget_chunk(properties, static_cast<int>(chunk.size()), chunk.data());
  hsize_t needed = 1;
  for (std::size_t axis = 0; axis < chunk.size(); ++axis)
    needed *= (extents[axis] + chunk[axis] - 1) / chunk[axis];
  hsize_t written = 0;
  lacks_chunks_ = H5Dget_num_chunks(dataset, space, &written) < 0 || written < needed;
}

void Storage::check_filters(hid_t properties) const {
  for (int k = 0; k < H5Pget_nfilters(properties); ++k) {
    std::array<char, 64> name{};
    std::size_t values = 0;
    const H5Z_filter_t filter = H5Pget_filter2(properties, k, nullptr, &values, nullptr,
                                               name.size() - 1, name.data(), nullptr);
    if (H5Zfilter_avail(filter) > 0) continue;
    refuse(path_, "it is compressed by the filter ", filter, " (", name.data(),
           "), which this HDF5 lacks; set HDF5_PLUGIN_PATH, or save it with gzip");
  }
}

void Storage::check_sources(hid_t dataset, hid_t properties, int depth) const {
  constexpr int kMostDepth = 8;
  if (depth == kMostDepth) refuse(path_, "its virtual sources lead in a circle");
  std::size_t mappings = 0;
  H5Pget_virtual_count(properties, &mappings);
  hssize_t covered = 0;
  for (std::size_t k = 0; k < mappings; ++k) {
    const hssize_t entries = H5Sget_select_npoints(Handle(H5Pget_virtual_vspace(properties, k)));
    if (entries < 0)
      refuse(path_, "it is a virtual dataset of unlimited size; name its sources instead");
    covered += entries;
    const DatasetPath source{
        find_source(path_.file, name_from(H5Pget_virtual_filename, properties, k)),
        name_from(H5Pget_virtual_dsetname, properties, k)};
    const Handle file(H5Fopen(source.file.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
    const Handle part(H5Dopen2(file, source.dataset.c_str(), H5P_DEFAULT));
    if (!part.is_open())
      refuse(path_, "its virtual source ", name_of(source), " is missing, or cannot be opened");
    const std::vector<hsize_t> extents = extents_of(part);
    if (H5Sget_simple_extent_npoints(Handle(H5Dget_space(part))) < entries)
      refuse(path_, "its virtual source ", name_of(source), " is smaller than its place");
    Storage(part, source, depth + 1)
        .require_written(part, std::vector<hsize_t>(extents.size()), extents);
  }
  if (covered < H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset))))
    refuse(path_, "a part of this virtual dataset has no source, and so was never written");
}

void Storage::require_written(hid_t dataset, const std::vector<hsize_t>& start,
                              const std::vector<hsize_t>& count) const {
  if (!lacks_chunks_) return;
  const auto first = [&](std::size_t axis) { return start[axis] / chunk[axis] * chunk[axis]; };
  std::vector<hsize_t> corner(chunk.size());
  for (std::size_t axis = 0; axis < chunk.size(); ++axis) corner[axis] = first(axis);
  for (std::size_t axis = 0; axis < chunk.size();) {
    hsize_t bytes = 0;
    if (H5Dget_chunk_storage_size(dataset, corner.data(), &bytes) < 0 || bytes == 0) {
      refuse(path_, "its chunk at (", detail::join(corner),
             ") was never written; finish the file, or read only the rows that it has");
    }
    for (axis = 0; axis < chunk.size(); ++axis) {
      corner[axis] += chunk[axis];
      if (corner[axis] < start[axis] + count[axis]) break;
      corner[axis] = first(axis);
    }
  }
}

}  // namespace drff::hdf5
