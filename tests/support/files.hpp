#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>

namespace drff::test {

inline std::string read_file(const std::string& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return bytes.str();
}

/// A file under tests/data, or under DRFF_FIXTURE_DIR if the environment has that.
inline std::string fixture(const std::string& name) {
  const char* moved = std::getenv("DRFF_FIXTURE_DIR");
  return (moved == nullptr ? DRFF_FIXTURE_DIR : moved) + ('/' + name);
}

/// A file of the public data sets; empty unless DRFF_DATA_DIR says where they are.
inline std::string public_data(const std::string& name) {
  const char* directory = std::getenv("DRFF_DATA_DIR");
  return directory == nullptr || *directory == '\0' ? "" : directory + ('/' + name);
}

/// A new directory that is removed with all that it holds.
class Scratch {
 public:
  Scratch() : path_(std::filesystem::temp_directory_path() / "drff-test-XXXXXX") {
    if (mkdtemp(path_.data()) == nullptr) throw std::runtime_error("cannot create " + path_);
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  [[nodiscard]] std::string path(const std::string& name = "") const { return path_ + '/' + name; }

  std::string write(const std::string& name, std::string_view bytes) {
    std::ofstream(path(name), std::ios::binary) << bytes;
    return path(name);
  }

  [[nodiscard]] std::set<std::string> names() const {
    std::set<std::string> found;
    for (const auto& entry : std::filesystem::directory_iterator(path_)) {
      found.insert(entry.path().filename());
    }
    return found;
  }

 private:
  std::string path_;
};

}  // namespace drff::test
