// Gram-Schmidt with a lane for each row. Highway includes this file once per target.
#if defined(DRFF_HOST_GRAM_SCHMIDT_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef DRFF_HOST_GRAM_SCHMIDT_INL_HPP
#undef DRFF_HOST_GRAM_SCHMIDT_INL_HPP
#else
#define DRFF_HOST_GRAM_SCHMIDT_INL_HPP
#endif

#include <hwy/highway.h>

#include "host/vectors-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace drff::host::HWY_NAMESPACE {

/// One sweep subtracts an earlier row and takes the products with the next. Each lane sees the
/// operations of detail::project_out in their order, so every target and a GPU give the same bits.
inline void project_out_rows(detail::ConstView earlier, const double* squared_lengths,
                             double* HWY_RESTRICT tile) {
  constexpr int kVectors = kProjectedRows / kLanes<double>;
  const Tag<double> d;
  Vec<double> shares[kVectors];
  for (Vec<double>& share : shares) share = hn::Zero(d);
  for (Index k = 0; k <= earlier.rows; ++k) {
    const double* last = &earlier(std::max<Index>(k - 1, 0), 0);
    const Index ahead = std::min(k, earlier.rows - 1);
    const double* next = &earlier(ahead, 0);
    Vec<double> sums[kVectors];
    for (Vec<double>& sum : sums) sum = hn::Zero(d);
    Index c = 0;
    do {  // a loop that might not run would keep the sums in memory
      for (int v = 0; v < kVectors; ++v) {
        double* at = tile + c * kProjectedRows + v * kLanes<double>;
        const Vec<double> rest = hn::Sub(hn::Load(d, at), hn::Mul(shares[v], hn::Set(d, last[c])));
        hn::Store(rest, d, at);
        sums[v] = hn::Add(sums[v], hn::Mul(rest, hn::Set(d, next[c])));
      }
    } while (++c < earlier.cols);
    for (int v = 0; v < kVectors; ++v)
      shares[v] = hn::Div(sums[v], hn::Set(d, squared_lengths[ahead]));
  }
}

}  // namespace drff::host::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
