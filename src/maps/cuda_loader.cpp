#include "maps/cuda_loader.hpp"

#include <dlfcn.h>

#include <filesystem>

#include "base/text.hpp"
#include "drff/system.hpp"

namespace drff::detail {
namespace {

constexpr const char* kEntryName = "drff_cuda_plugin";

/// The back end is installed beside this library.
std::filesystem::path plugin_path() {
  Dl_info self{};
  const bool found = dladdr(reinterpret_cast<void*>(&plugin_path), &self) != 0;
  return std::filesystem::path(found ? self.dli_fname : "").replace_filename("libdrff_cuda.so");
}

LoadedCuda find_plugin() {
  // A program may link the back end itself.
  void* entry = dlsym(RTLD_DEFAULT, kEntryName);
  if (entry == nullptr) {
    const std::filesystem::path path = plugin_path();
    std::error_code ignored;
    if (!std::filesystem::exists(path, ignored)) {
      return {nullptr, "this build of drff has no CUDA back end"};
    }
    // Loading cuBLAS is slow, and pointless without a driver.
    if (dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL) == nullptr) {
      return {nullptr, "no NVIDIA driver is installed (libcuda.so.1 was not found)"};
    }
    void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
    entry = library == nullptr ? nullptr : dlsym(library, kEntryName);
    if (entry == nullptr)
      return {nullptr, cat("the CUDA back end did not load: ", dlerror()), true};
  }
  const CudaPlugin* plugin = reinterpret_cast<decltype(&drff_cuda_plugin)>(entry)();
  if (plugin->version != version()) {
    return {
        nullptr,
        cat("the CUDA back end is version ", plugin->version, " but the library is ", version()),
        true};
  }
  return {plugin, {}};
}

}  // namespace

const LoadedCuda& load_cuda() {
  static const LoadedCuda loaded = find_plugin();
  return loaded;
}

}  // namespace drff::detail
