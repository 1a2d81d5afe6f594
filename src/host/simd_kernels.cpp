// Compiles the kernels for every target and picks among them.

// The kernels keep vectors in arrays, which the sizeless vectors of SVE and RVV do not allow.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)

#include "host/simd_kernels.hpp"

#include "base/host_arrays.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "host/simd_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "host/block_product-inl.hpp"
#include "host/descent-inl.hpp"
#include "host/features-inl.hpp"
#include "host/functionals-inl.hpp"
#include "host/gram_schmidt-inl.hpp"
#include "host/hadamard-inl.hpp"
#include "host/pair_sums-inl.hpp"
#include "host/products-inl.hpp"
#include "host/radial-inl.hpp"

namespace drff::host::HWY_NAMESPACE {

template <class T>
TypedKernels<T> typed_kernels() {
  return {features<T>,       evaluate<T>,  project<T>,    pair_sums<T>,         product_sums<T>,
          tabulate_waves<T>, add_lines<T>, write_rows<T>, single_entry_rows<T>, transform_block<T>,
          sincos_panels<T>,  kPairRows,    kPairWidth<T>, kProductRows,         kProductWidth<T>};
}

SimdKernels target_kernels() {
  return {hwy::TargetName(HWY_TARGET),
          typed_kernels<float>(),
          typed_kernels<double>(),
          {radial_profiles, add_squares, add_expansion},
          pass_slice,
          update_panel,
          multiply_blocks,
          largest_magnitude,
          project_out_rows};
}

}  // namespace drff::host::HWY_NAMESPACE

#if HWY_ONCE
namespace drff::host {
namespace {

HWY_EXPORT(target_kernels);

/// Highway's own dispatch is one choice for the whole process; this one belongs to the context.
SimdKernels kernels_of([[maybe_unused]] std::int64_t target) {
#if (HWY_TARGETS & (HWY_TARGETS - 1)) == 0
  return HWY_STATIC_DISPATCH(target_kernels)();
#else
  hwy::ChosenTarget chosen;
  chosen.Update(target);
  return HWY_DISPATCH_TABLE(target_kernels)[chosen.GetIndex()]();
#endif
}

}  // namespace

std::vector<std::string> simd_target_names() {
  std::vector<std::string> names;
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    names.emplace_back(hwy::TargetName(target));
  }
  return names;
}

SimdKernels select_simd_kernels(const std::string& target_name) {
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    if (target_name.empty() ||
        detail::lowercase(target_name) == detail::lowercase(hwy::TargetName(target))) {
      return kernels_of(target);
    }
  }
  throw InvalidArgument(detail::cat("the SIMD target ", detail::quote(target_name),
                                    " is not available; this machine has ",
                                    detail::join(simd_target_names())));
}

}  // namespace drff::host
#endif
