// Copies a finished row to the output. Highway includes this file once per target.
#if defined(DRFF_HOST_ROW_WRITER_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_ROW_WRITER_INL_HPP
#undef DRFF_HOST_ROW_WRITER_INL_HPP
#else
#define DRFF_HOST_ROW_WRITER_INL_HPP
#endif

#include <hwy/cache_control.h>
#include <hwy/highway.h>

#include <algorithm>
#include <cstdint>

#include "host/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

/// It goes a few vectors at a time, so that streaming stores can be spread among other work.
template <class T>
class RowWriter {
 public:
  RowWriter() = default;
  HWY_INLINE RowWriter(const T* from, T* to, Index count, bool streams)
      : from_(from), to_(to), left_(count), streams_(streams) {
    // A streaming store must fill a whole cache line. The two ends are fetched now, and written
    // last.
    const auto element = reinterpret_cast<std::uintptr_t>(to) / sizeof(T);
    if (!streams) return;
    head_ = std::min(count, static_cast<Index>(-element % kLine<T>));
    head_from_ = from;
    head_to_ = to;
    skip(head_);
    if (head_ > 0) hwy::Prefetch(to);
    if (left_ % kLine < T >> 0) hwy::Prefetch(to + count - 1);
  }

  template <Index Count>
  HWY_INLINE void advance() {
    if (left_ >= Count) write<Count>();
  }

  HWY_INLINE void finish() {
    while (left_ >= kPanel<T>) write<kPanel<T>>();
    while (left_ >= kLine<T>) write<kLine<T>>();
    std::copy_n(from_, left_, to_);
    std::copy_n(head_from_, head_, head_to_);
  }

 private:
  template <Index Count>
  HWY_INLINE void write() {
    const Tag<T> d;
    const T* from = from_;
    T* to = to_;
    if (streams_) {
      for (Index k = 0; k < Count; k += kLanes<T>) hn::Stream(hn::LoadU(d, from + k), d, to + k);
    } else {
      for (Index k = 0; k < Count; k += kLanes<T>) hn::StoreU(hn::LoadU(d, from + k), d, to + k);
    }
    skip(Count);
  }

  HWY_INLINE void skip(Index count) {
    from_ += count;
    to_ += count;
    left_ -= count;
  }

  const T* from_ = nullptr;
  T* to_ = nullptr;
  Index left_ = 0;
  const T* head_from_ = nullptr;
  T* head_to_ = nullptr;
  Index head_ = 0;
  bool streams_ = false;
};

template <class T>
void write_rows(MatrixView<const T> from, MatrixView<T> to, bool streams) {
  for (Index i = 0; i < to.rows; ++i)
    RowWriter<T>(&from(i, 0), &to(i, 0), to.cols, streams).finish();
  if (streams) hwy::FlushStream();
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
