// OpenBLAS starts its threads while it is loaded, and under a tight `ulimit -v` they spin for their
// buffers. Only its variable can prevent that, so the tool runs itself again with the variable set.
// This happens before any library is initialised, and so uses nothing but system calls and the
// stack.
#include <unistd.h>

#include <array>
#include <charconv>
#include <string_view>

#include "base/address_space.hpp"

namespace {

void limit_blas_threads(int /*argc*/, char** argv, char** environment) {
  constexpr std::string_view kName = "OPENBLAS_NUM_THREADS=";
  constexpr double kMostBlasThreads = 512;
  const double room = drff::detail::address_space_limit() / drff::detail::kAddressSpaceForAThread;
  if (room >= kMostBlasThreads) return;
  const int most = room < 1 ? 1 : static_cast<int>(room);
  std::array<char, 32> setting{};
  std::to_chars(setting.data() + kName.copy(setting.data(), kName.size()), &setting.back(), most);
  std::array<char*, 4096> changed{setting.data()};
  std::size_t count = 1;
  for (; *environment != nullptr; ++environment) {
    const std::string_view variable = *environment;
    int given = 0;
    if (variable.starts_with(kName))
      std::from_chars(variable.data() + kName.size(), variable.data() + variable.size(), given);
    if ((given > 0 && given <= most) || count + 1 == changed.size()) return;
    if (!variable.starts_with(kName)) changed[count++] = *environment;
  }
  execve("/proc/self/exe", argv, changed.data());
}

[[gnu::section(".preinit_array"), gnu::used]] constexpr auto kAtStart = &limit_blas_threads;

}  // namespace
