#pragma once

#include <cstddef>
#include <limits>

#include "base/require.hpp"
#include "drff/export.hpp"

// The Fortran interface is the one that every BLA_VENDOR provides under the same names. The
// trailing arguments are the lengths of the character arguments.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" {
void sgemm_(const char*, const char*, const int*, const int*, const int*, const float*,
            const float*, const int*, const float*, const int*, const float*, float*, const int*,
            std::size_t, std::size_t);
void dgemm_(const char*, const char*, const int*, const int*, const int*, const double*,
            const double*, const int*, const double*, const int*, const double*, double*,
            const int*, std::size_t, std::size_t);
void ssyrk_(const char*, const char*, const int*, const int*, const float*, const float*,
            const int*, const float*, float*, const int*, std::size_t, std::size_t);
void dsyrk_(const char*, const char*, const int*, const int*, const double*, const double*,
            const int*, const double*, double*, const int*, std::size_t, std::size_t);
void sgemv_(const char*, const int*, const int*, const float*, const float*, const int*,
            const float*, const int*, const float*, float*, const int*, std::size_t);
void dgemv_(const char*, const int*, const int*, const double*, const double*, const int*,
            const double*, const int*, const double*, double*, const int*, std::size_t);
void dtrsv_(const char*, const char*, const char*, const int*, const double*, const int*, double*,
            const int*, std::size_t, std::size_t, std::size_t);
void dtrsm_(const char*, const char*, const char*, const char*, const int*, const int*,
            const double*, const double*, const int*, double*, const int*, std::size_t, std::size_t,
            std::size_t, std::size_t);
void dpotrf_(const char*, const int*, double*, const int*, int*, std::size_t);
void dsyr2k_(const char*, const char*, const int*, const int*, const double*, const double*,
             const int*, const double*, const int*, const double*, double*, const int*, std::size_t,
             std::size_t);
void dlatrd_(const char*, const int*, const int*, double*, const int*, double*, double*, double*,
             const int*, std::size_t);
void dstevr_(const char*, const char*, const int*, double*, double*, const double*, const double*,
             const int*, const int*, const double*, int*, double*, double*, const int*, int*,
             double*, const int*, int*, const int*, int*, std::size_t, std::size_t);
void dormtr_(const char*, const char*, const char*, const int*, const int*, double*, const int*,
             const double*, double*, const int*, double*, const int*, int*, std::size_t,
             std::size_t, std::size_t);
void dtpqrt_(const int*, const int*, const int*, const int*, double*, const int*, double*,
             const int*, double*, const int*, double*, int*);
void dgeqrf_(const int*, const int*, double*, const int*, double*, double*, const int*, int*);
void dpotri_(const char*, const int*, double*, const int*, int*, std::size_t);
}
// NOLINTEND(readability-identifier-naming)

namespace drff::detail {

/// Has the BLAS take this thread's buffer now, or throws OutOfMemory where it would spin for one.
DRFF_API void claim_blas_buffer();

inline constexpr Index kMaxBlasInt = std::numeric_limits<int>::max();

/// A size, narrowed with a check, that those routines can take by address.
class BlasSize {
 public:
  explicit BlasSize(Index size) : value_(static_cast<int>(size)) {
    claim_blas_buffer();
    require_between("the size of a BLAS tile", size, 0, kMaxBlasInt);
  }
  operator const int*() const { return &value_; }

 private:
  int value_;
};

}  // namespace drff::detail
