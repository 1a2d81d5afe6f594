#include "streaming_fill.hpp"

#include <hwy/cache_control.h>

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "streaming_fill.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace drff::bench::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

void fill(float* memory, Index count) {
  const hn::CappedTag<float, 16> d;
  const auto lanes = static_cast<Index>(hn::Lanes(d));
  for (Index k = 0; k + lanes <= count; k += lanes) hn::Stream(hn::Set(d, 0.5F), d, memory + k);
  hwy::FlushStream();
}

}  // namespace drff::bench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace drff::bench {

HWY_EXPORT(fill);

void streaming_fill(void* memory, Index bytes, int threads) {
  constexpr Index kPiece = 1 << 20;
  const Index count = bytes / 4;
#pragma omp parallel for num_threads(threads) schedule(dynamic)
  for (Index first = 0; first < count; first += kPiece) {
    HWY_DYNAMIC_DISPATCH(fill)
    (static_cast<float*>(memory) + first, std::min(kPiece, count - first));
  }
}

}  // namespace drff::bench
#endif
