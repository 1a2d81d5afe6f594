// The library lays out a file with one contiguous dataset at its end. What comes before the numbers
// is then a header like that of a .npy file, and the same writers fill the rest.
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "hdf5/entries.hpp"
#include "hdf5/objects.hpp"

namespace drff::hdf5 {
namespace {

/// It is sparse, so it takes no room for the numbers.
struct Draft {
  explicit Draft(const DatasetPath& target) {
    const char* directory = std::getenv("TMPDIR");  // NOLINT(concurrency-mt-unsafe)
    path = detail::cat(directory != nullptr && *directory != 0 ? directory : "/var/tmp",
                       "/drff-XXXXXX");
    const int opened = mkstemp(path.data());
    if (opened < 0) {
      throw IoError(detail::cat(name_of(target), ": cannot draft its header as ", path, ": ",
                                std::generic_category().message(errno), "; set TMPDIR"));
    }
    close(opened);
  }
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() { unlink(path.c_str()); }

  std::string path;
};

herr_t write_attribute(hid_t dataset, const std::string& name, const Attribute& value) {
  const std::string* text = std::get_if<std::string>(&value);
  const Handle type(H5Tcopy(text != nullptr ? H5T_C_S1 : H5T_NATIVE_UINT64));
  if (text != nullptr) {
    H5Tset_size(type, H5T_VARIABLE);
    H5Tset_cset(type, H5T_CSET_UTF8);
  }
  const Handle attribute(H5Acreate2(dataset, name.c_str(), type, Handle(H5Screate(H5S_SCALAR)),
                                    H5P_DEFAULT, H5P_DEFAULT));
  if (text == nullptr) return H5Awrite(attribute, type, std::get_if<std::uint64_t>(&value));
  const char* characters = text->c_str();
  return H5Awrite(attribute, type, static_cast<const void*>(&characters));
}

/// Returns where the numbers start, unless there are none. The dataset gets its place last, when
/// its first number is written.
std::optional<haddr_t> lay_out(const std::string& draft, const DatasetPath& path, hid_t type,
                               const std::vector<hsize_t>& extents, const Attributes& attributes) {
  const auto check = [&](hid_t result) {
    if (result < 0) refuse(path, "cannot create it: ", last_cause());
    return result;
  };
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_meta_block_size(access, 0);
  H5Pset_small_data_block_size(access, 0);
  H5Pset_alignment(access, 1, 64);
  const Handle links(H5Pcreate(H5P_LINK_CREATE));
  H5Pset_create_intermediate_group(links, 1);
  const Handle properties(H5Pcreate(H5P_DATASET_CREATE));
  H5Pset_fill_time(properties, H5D_FILL_TIME_NEVER);
  H5Pset_obj_track_times(properties, false);

  const Handle file(check(H5Fcreate(draft.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access)));
  const Handle space(H5Screate_simple(static_cast<int>(extents.size()), extents.data(), nullptr));
  const Handle dataset(
      check(H5Dcreate2(file, path.dataset.c_str(), type, space, links, properties, H5P_DEFAULT)));
  for (const auto& [name, value] : attributes) check(write_attribute(dataset, name, value));
  check(H5Fflush(file, H5F_SCOPE_LOCAL));
  if (std::ranges::min(extents) == 0) return std::nullopt;
  const double zero = 0;
  H5Sselect_elements(space, H5S_SELECT_SET, 1, std::vector<hsize_t>(extents.size()).data());
  check(H5Dwrite(dataset, type, Handle(H5Screate(H5S_SCALAR)), space, H5P_DEFAULT, &zero));
  check(H5Fflush(file, H5F_SCOPE_LOCAL));
  return H5Dget_offset(dataset);
}

}  // namespace

std::string output_header(const DatasetPath& path, DType dtype, const std::vector<Index>& shape,
                          const Attributes& attributes) {
  const Access access;
  const Draft draft(path);
  const std::optional<haddr_t> start =
      lay_out(draft.path, path, dtype == DType::kF32 ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE,
              {shape.begin(), shape.end()}, attributes);
  std::uintmax_t bytes = dtype == DType::kF32 ? 4 : 8;
  for (const Index extent : shape) bytes *= extent;
  const std::uintmax_t size = std::filesystem::file_size(draft.path);
  if (start && *start + bytes != size)
    throw IoError(name_of(path) +
                  ": this HDF5 library does not put a dataset at the end of its file");
  std::string header(size - bytes, '\0');
  if (!std::ifstream(draft.path, std::ios::binary).read(header.data(), std::ssize(header)))
    throw IoError(name_of(path) + ": cannot read the draft of its header");
  return header;
}

void require_nothing_else(const DatasetPath& path) {
  const Access access;
  const auto keep = [&](const std::string& what) {
    refuse(path, "the file ", what, ", and drff writes only whole files; name a new one");
  };
  const Handle file(H5Fopen(path.file.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
  if (!file.is_open()) keep("exists but does not open as HDF5 (" + last_cause() + ')');
  std::vector<std::string> links = links_of(file);
  links.emplace_back("/");
  const std::string own = std::filesystem::path(path.dataset).lexically_normal();
  for (const std::string& link : links) {
    const Handle object(H5Oopen(file, link.c_str(), H5P_DEFAULT));
    if (link == own && H5Iget_type(object) == H5I_DATASET) continue;
    if (link != "/" && !own.starts_with(link + '/')) keep("holds " + link);
    if (Handle(H5Aopen_by_idx(object, ".", H5_INDEX_NAME, H5_ITER_INC, 0, H5P_DEFAULT, H5P_DEFAULT))
            .is_open())
      keep("has attributes at " + link);
  }
}

}  // namespace drff::hdf5
