// An NVTX tool, which the real NVTX headers find through their hook for a linked one.
#define NVTX_NO_IMPL
#include <nvtx3/nvToolsExt.h>

#include <vector>

#include "rig/state.hpp"

namespace drff::rig {
namespace {

thread_local std::vector<std::string> open_ranges;

int push(nvtxDomainHandle_t /*domain*/, const nvtxEventAttributes_t* attributes) {
  const std::string outer = open_ranges.empty() ? "" : open_ranges.back() + '/';
  open_ranges.push_back(outer + attributes->message.ascii);
  const std::scoped_lock lock(rig_mutex());
  ++profiled_ranges()[open_ranges.back()];
  return 0;
}

int pop(nvtxDomainHandle_t /*domain*/) {
  if (open_ranges.empty()) die("an NVTX range is closed twice");
  open_ranges.pop_back();
  return 0;
}

int attach(NvtxGetExportTableFunc_t get_table) {
  NvtxFunctionTable table = nullptr;
  unsigned size = 0;
  static_cast<const NvtxExportTableCallbacks*>(get_table(NVTX_ETID_CALLBACKS))
      ->GetModuleFunctionTable(NVTX_CB_MODULE_CORE2, &table, &size);
  *table[NVTX_CBID_CORE2_DomainRangePushEx] = reinterpret_cast<NvtxFunctionPointer>(push);
  *table[NVTX_CBID_CORE2_DomainRangePop] = reinterpret_cast<NvtxFunctionPointer>(pop);
  return 1;
}

}  // namespace

std::map<std::string, std::int64_t>& profiled_ranges() {
  static auto& ranges = *new std::map<std::string, std::int64_t>;
  return ranges;
}

}  // namespace drff::rig

extern "C" {
NvtxInitializeInjectionNvtxFunc_t InitializeInjectionNvtx2_fnptr = drff::rig::attach;
}
