// The vector types of the SIMD kernels. Highway includes this file once per target.
#if defined(DRFF_HOST_VECTORS_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_VECTORS_INL_HPP
#undef DRFF_HOST_VECTORS_INL_HPP
#else
#define DRFF_HOST_VECTORS_INL_HPP
#endif

#include <hwy/highway.h>

#include "host/simd_kernels.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// The widest vector, up to a cache line.
template <class T>
using Tag = hn::CappedTag<T, kLine<T>>;
template <class T>
using Vec = hn::Vec<Tag<T>>;
template <class T>
inline constexpr Index kLanes = hn::MaxLanes(Tag<T>());

/// AArch64 and AVX-512; the other targets have 16.
inline constexpr bool kHas32Registers = HWY_ARCH_ARM_A64 != 0 || HWY_MAX_BYTES >= 64;

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
