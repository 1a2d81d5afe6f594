#include "base/blas.hpp"

#include <dlfcn.h>
#include <sys/mman.h>

#include <filesystem>

#include "base/address_space.hpp"
#include "base/blas_operand.hpp"
#include "base/fortran_blas.hpp"
#include "base/precision.hpp"

namespace drff::detail {
namespace {

template <class Function>
Function* optional_symbol(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
}

template <class T>
MatrixView<T> dense_row(MatrixView<T> matrix, Index row, Index cols) {
  return {&matrix(row, 0), 1, cols};
}

}  // namespace

// A row-major matrix is its own transpose to the column-major BLAS. A row stride past 32 bits
// cannot be passed, so such an output goes row by row.
template <Real T>
void Blas<T>::gemm(MatrixView<const T> a, MatrixView<const T> b, T beta, MatrixView<T> c) {
  if (c.row_stride > kMaxBlasInt) {
    for (Index i = 0; i < c.rows; ++i) gemm(a.slice_rows(i, 1), b, beta, dense_row(c, i, c.cols));
    return;
  }
  const T one = 1;
  const BlasOperand left(a);
  const BlasOperand right(b);
  for_precision<T>(sgemm_, dgemm_)(right.transposed ? "N" : "T", left.transposed ? "T" : "N",
                                   BlasSize(c.cols), BlasSize(c.rows), BlasSize(a.cols), &one,
                                   b.data, BlasSize(right.leading), a.data, BlasSize(left.leading),
                                   &beta, c.data, BlasSize(c.row_stride), 1, 1);
}

template <Real T>
void Blas<T>::syrk(MatrixView<const T> a, T beta, MatrixView<T> c) {
  if (c.row_stride > kMaxBlasInt) {
    for (Index i = 0; i < c.rows; ++i) {
      gemm(a.slice_rows(i, 1), a.slice_rows(0, i + 1), beta, dense_row(c, i, i + 1));
    }
    return;
  }
  const T one = 1;
  for_precision<T>(ssyrk_, dsyrk_)("U", "T", BlasSize(c.rows), BlasSize(a.cols), &one, a.data,
                                   BlasSize(a.row_stride), &beta, c.data, BlasSize(c.row_stride), 1,
                                   1);
}

template struct Blas<float>;
template struct Blas<double>;

void claim_blas_buffer() {
  thread_local bool is_claimed = false;
  if (is_claimed) return;
  if (address_space_limit() < HUGE_VAL && blas_kernel() != "unknown") {
    const auto bytes = static_cast<std::size_t>(kBlasBufferBytes);
    void* trial =
        mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (trial == MAP_FAILED) {
      throw OutOfMemory(cat("not enough memory for the BLAS, which needs ",
                            format_bytes(kBlasBufferBytes),
                            " of address space more than the limit of ",
                            format_bytes(address_space_limit()), " leaves (ulimit -v)"));
    }
    munmap(trial, bytes);
    const int side = 1;
    int info = 0;
    double entry = 1;
    dpotrf_("U", &side, &entry, &side, &info, 1);
  }
  is_claimed = true;
}

std::string blas_name() {
  if (auto* describe = optional_symbol<const char*()>("openblas_get_config")) return describe();
  Dl_info library{};
  if (dladdr(reinterpret_cast<void*>(&dgemm_), &library) == 0) return "unknown";
  return std::filesystem::path(library.dli_fname).filename();
}

std::string blas_kernel() {
  auto* describe = optional_symbol<const char*()>("openblas_get_corename");
  return describe == nullptr ? "unknown" : describe();
}

bool resize_blas_pool(int threads) {
  for (const char* name : {"openblas_set_num_threads", "MKL_Set_Num_Threads"}) {
    if (auto* resize = optional_symbol<void(int)>(name)) {
      resize(threads);
      return true;
    }
  }
  auto* resize_blis = optional_symbol<void(std::int64_t)>("bli_thread_set_num_threads");
  if (resize_blis != nullptr) resize_blis(threads);
  return resize_blis != nullptr;
}

}  // namespace drff::detail
