#include "hdf5/objects.hpp"

namespace drff::hdf5 {
namespace {

std::recursive_mutex& library_mutex() {
  static std::recursive_mutex mutex;
  return mutex;
}

}  // namespace

Access::Access() : lock_(library_mutex()) {
  H5Eget_auto2(H5E_DEFAULT, &handler_, &data_);
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

Access::~Access() {
  H5Eset_auto2(H5E_DEFAULT, handler_, data_);
}

Handle::~Handle() {
  if (id_ < 0) return;
  const Access access;
  H5Idec_ref(id_);
}

std::string last_cause() {
  std::string cause = "the HDF5 library gives no cause";
  const H5E_walk2_t keep = [](unsigned depth, const H5E_error2_t* error, void* text) {
    if (depth == 0 && error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep, &cause);
  return cause;
}

Handle open_file(const DatasetPath& path) {
  Handle file(H5Fopen(path.file.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
  if (file.is_open()) return file;
  const std::string cause = last_cause();
  refuse(path, "cannot open it as HDF5: ", cause,
         cause.find("lock") == std::string::npos ? "" : "; close it in the program that writes it");
}

std::vector<hsize_t> extents_of(hid_t dataset) {
  const Handle space(H5Dget_space(dataset));
  std::vector<hsize_t> extents(std::max(H5Sget_simple_extent_ndims(space), 0));
  H5Sget_simple_extent_dims(space, extents.data(), nullptr);
  return extents;
}

std::vector<double> numbers_in(hid_t object, const char* attribute) {
  constexpr hssize_t kMostNumbers = 64;
  const Handle found(H5Aopen(object, attribute, H5P_DEFAULT));
  const hssize_t count = H5Sget_simple_extent_npoints(Handle(H5Aget_space(found)));
  if (count < 1 || count > kMostNumbers) return {};
  std::vector<double> numbers(count);
  if (H5Aread(found, H5T_NATIVE_DOUBLE, numbers.data()) < 0) return {};
  return numbers;
}

std::optional<std::string> text_in(hid_t object, const char* attribute) {
  const Handle found(H5Aopen(object, attribute, H5P_DEFAULT));
  const Handle type(H5Aget_type(found));
  if (H5Tget_class(type) != H5T_STRING ||
      H5Sget_simple_extent_npoints(Handle(H5Aget_space(found))) != 1)
    return std::nullopt;
  if (H5Tis_variable_str(type) <= 0) {
    std::string padded(H5Tget_size(type) + 1, '\0');
    if (H5Aread(found, type, padded.data()) < 0) return std::nullopt;
    return padded.substr(0, padded.find('\0'));
  }
  char* held = nullptr;
  if (H5Aread(found, type, static_cast<void*>(&held)) < 0 || held == nullptr) return std::nullopt;
  std::string text = held;
  H5free_memory(held);
  return text;
}

std::vector<std::string> links_of(hid_t file) {
  std::vector<std::string> paths;
  const H5L_iterate_t keep = [](hid_t, const char* name, const H5L_info_t*, void* list) {
    static_cast<std::vector<std::string>*>(list)->push_back(detail::cat('/', name));
    return 0;
  };
  if (H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, keep, &paths) < 0)
    paths.emplace_back("(objects that cannot be read)");
  return paths;
}

}  // namespace drff::hdf5
