// Handles, errors, attributes and the list of a file's objects.
#pragma once

#include <hdf5.h>

#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/io.hpp"

namespace drff::hdf5 {

/// Held around all calls, since the library may not be safe for threads. Its errors are not
/// printed meanwhile, and a host program's own handler comes back afterwards.
class Access {
 public:
  Access();
  Access(const Access&) = delete;
  Access& operator=(const Access&) = delete;
  ~Access();

 private:
  std::unique_lock<std::recursive_mutex> lock_;
  H5E_auto2_t handler_ = nullptr;
  void* data_ = nullptr;
};

/// An identifier of any kind, or the failure of the call that was to give one.
class Handle {
 public:
  explicit Handle(hid_t id = -1) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Handle();

  operator hid_t() const { return id_; }
  [[nodiscard]] bool is_open() const { return id_ >= 0; }

 private:
  hid_t id_;
};

/// The deepest cause of the last failure, in the library's words.
std::string last_cause();

inline std::string name_of(const DatasetPath& path) {
  return path.dataset.empty() ? path.file : path.file + ':' + path.dataset;
}

template <class... Parts>
[[noreturn]] void refuse(const DatasetPath& path, const Parts&... cause) {
  throw InvalidArgument(detail::cat(name_of(path), ": ", cause...));
}

Handle open_file(const DatasetPath& path);
std::vector<hsize_t> extents_of(hid_t dataset);

/// Empty if it is absent, or of another kind.
std::vector<double> numbers_in(hid_t object, const char* attribute);
std::optional<std::string> text_in(hid_t object, const char* attribute);

/// The path of every link, of whatever kind.
std::vector<std::string> links_of(hid_t file);

}  // namespace drff::hdf5
