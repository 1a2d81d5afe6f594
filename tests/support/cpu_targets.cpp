// The CPU back end, on every SIMD target that this processor runs.
#include "support/target.hpp"

namespace drff::test {
namespace {

class CpuArena final : public HostArena {
 public:
  explicit CpuArena(std::string simd_target) : simd_target_(std::move(simd_target)) {}

  // An odd number of threads leaves them uneven shares.
  Context context(Index workspace_bytes) override {
    return Context::cpu({3, workspace_bytes, simd_target_, gram_method});
  }

 private:
  std::string simd_target_;
};

}  // namespace

std::vector<Target> targets() {
  std::vector<Target> all;
  for (const std::string& name : cpu_info().simd_targets) {
    all.push_back({name, [name] { return std::make_unique<CpuArena>(name); }});
  }
  return all;
}

}  // namespace drff::test
