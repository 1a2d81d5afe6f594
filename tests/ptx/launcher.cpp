#include "ptx/launcher.hpp"

#include <fatbinary_section.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <numeric>
#include <optional>

#include "rig/kernel_support.hpp"

// NOLINTBEGIN(readability-identifier-naming): CUDA's names
extern uint3 threadIdx;
extern uint3 blockIdx;
// NOLINTEND(readability-identifier-naming)

namespace drff::ptx {
namespace {

/// What nvcc embedded for one source file.
struct Image {
  std::string_view text;
  std::optional<Module> parsed{};

  const Module& module() { return parsed ? *parsed : parsed.emplace(parse(text)); }
};

struct Registered {
  Image* image;
  std::string name;

  [[nodiscard]] const Function& function() const {
    const auto& functions = image->module().functions;
    const auto found = functions.find(name);
    if (found == functions.end()) throw Unsupported("there is no PTX for " + name);
    return found->second;
  }
};

// A library registers before the program's own static objects are made.
std::list<Image>& images() {
  static std::list<Image> all;
  return all;
}

std::map<const void*, Registered>& kernels() {
  static std::map<const void*, Registered> all;
  return all;
}

/// A fat binary has its length in its second word. Uncompressed, its PTX is a C string in it.
std::string_view find_ptx(const __fatBinC_Wrapper_t& wrapper) {
  const std::string_view all(reinterpret_cast<const char*>(wrapper.data), wrapper.data[1] + 16);
  const std::size_t start = all.find(".version ");
  return start == std::string_view::npos ? "" : all.substr(start, all.find('\0', start) - start);
}

}  // namespace

bool has_ptx() {
  return std::ranges::any_of(images(), [](const Image& image) { return !image.text.empty(); });
}

std::map<std::string, Usage>& usage() {
  static std::map<std::string, Usage> all = [] {
    std::map<std::string, Usage> unused;
    for (const auto& [address, kernel] : kernels()) {
      if (kernel.function().is_kernel) unused[kernel.name] = {};
    }
    return unused;
  }();
  return all;
}

cudaError_t launch(const Module& module, const Function& kernel, const cudaLaunchConfig_t& config,
                   void** arguments, Usage& used) {
  if (config.blockDim.x > kernel.most_threads) return cudaErrorInvalidValue;
  std::vector<std::byte> packed(kernel.parameter_bytes);
  for (const Function::Variable& parameter : kernel.parameters)
    std::memcpy(&packed[parameter.offset], *arguments++, parameter.bytes);
  cudaLaunchConfig_t whole = config;
  whole.dynamicSmemBytes += kernel.shared_bytes;
  ++used.launches;
  const auto longest = std::make_shared<std::int64_t>();
  return rig::enqueue_kernel(whole, &kernel, [&module, &kernel, &used, whole, packed, longest] {
    std::array<std::int64_t, 3> executed{};
    Thread thread{module,
                  kernel,
                  nullptr,
                  packed,
                  {static_cast<std::byte*>(rig::dynamic_shared_memory()), whole.dynamicSmemBytes},
                  executed};
    thread.registers[kThreadIndex] = threadIdx.x;
    thread.registers[kBlockSize] = whole.blockDim.x;
    thread.registers[kBlockIndex] = blockIdx.x;
    thread.registers[kGridSize] = whole.gridDim.x;
    for (const Function::Variable& parameter : kernel.parameters)
      thread.registers[parameter.address] = reinterpret_cast<Word>(&packed[parameter.offset]);
    thread.run();
    const std::int64_t steps = std::reduce(executed.begin(), executed.end());
    used.serial_instructions += std::max<std::int64_t>(steps - *longest, 0);
    *longest = std::max(*longest, steps);
    used.loads += executed[static_cast<std::size_t>(Work::kLoad)];
    used.multiply_adds += executed[static_cast<std::size_t>(Work::kMultiplyAdd)];
  });
}

}  // namespace drff::ptx

using namespace drff::ptx;

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): the runtime's names
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {
void* __cudaRegisterFatBinary(const __fatBinC_Wrapper_t* wrapper) {
  return &images().emplace_back(Image{find_ptx(*wrapper)});
}

void __cudaRegisterFunction(Image* image, const void* on_host, char* /*on_device*/,
                            const char* name) {
  kernels()[on_host] = {image, name};
}

void __cudaRegisterVar() {}
void __cudaRegisterFatBinaryEnd() {}
void __cudaUnregisterFatBinary() {}

cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t* config, const void* on_host,
                                void** arguments) {
  const Registered& kernel = kernels().at(on_host);
  return launch(kernel.image->module(), kernel.function(), *config, arguments,
                usage()[kernel.name]);
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
