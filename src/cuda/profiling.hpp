// NVTX ranges, in the domain "drff". Without a profiler each costs a test of a null pointer.
#pragma once

#include <nvtx3/nvToolsExt.h>

namespace drff::gpu {

inline nvtxDomainHandle_t nvtx_domain() {
  static auto* const domain = nvtxDomainCreateA("drff");
  return domain;
}

inline void push_range(const char* name) {
  nvtxEventAttributes_t attributes{};
  attributes.version = NVTX_VERSION;
  attributes.size = sizeof(attributes);
  attributes.messageType = NVTX_MESSAGE_TYPE_ASCII;
  attributes.message.ascii = name;
  nvtxDomainRangePushEx(nvtx_domain(), &attributes);
}

inline void pop_range() {
  nvtxDomainRangePop(nvtx_domain());
}

class Range {
 public:
  explicit Range(const char* name) { push_range(name); }
  Range(const Range&) = delete;
  Range& operator=(const Range&) = delete;
  ~Range() { pop_range(); }
};

}  // namespace drff::gpu
