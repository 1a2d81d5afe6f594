#include "base/blas.hpp"

#include <dlfcn.h>
#include <sys/mman.h>

#include <algorithm>
#include <filesystem>

#include "base/address_space.hpp"
#include "base/blas_operand.hpp"
#include "base/fortran_blas.hpp"
#include "base/precision.hpp"
#include "drff/interrupt.hpp"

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

/// Calls `add(first, count, beta)` for runs of the terms of a long sum of products, and polls
/// between them. The BLAS cuts such a sum into runs of a few hundred itself, so this costs nothing.
template <Real T, class Add>
void in_short_calls(Index terms, double flops_of_a_term, T beta, Add&& add) {
  constexpr double kLeastRun = 256;
  const double most = std::max(kMostFlopsInABlasCall / std::max(flops_of_a_term, 1.0), kLeastRun);
  const Index run = static_cast<Index>(most / kLeastRun) * static_cast<Index>(kLeastRun);
  add(0, std::min(run, terms), beta);
  for (Index first = run; first < terms; first += run) {
    InterruptCheck::poll();
    add(first, std::min(run, terms - first), T{1});
  }
}

template <class T>
const T* from_column(MatrixView<const T> matrix, Index first) {
  return matrix.data + first * matrix.col_stride;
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
  const double flops_of_a_term = 2 * static_cast<double>(c.rows) * static_cast<double>(c.cols);
  in_short_calls(a.cols, flops_of_a_term, beta, [&](Index first, Index count, T kept) {
    for_precision<T>(sgemm_, dgemm_)(
        right.transposed ? "N" : "T", left.transposed ? "T" : "N", BlasSize(c.cols),
        BlasSize(c.rows), BlasSize(count), &one, from_column(b, first), BlasSize(right.leading),
        from_column(a, first), BlasSize(left.leading), &kept, c.data, BlasSize(c.row_stride), 1, 1);
  });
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
  const double flops_of_a_term = static_cast<double>(c.rows) * static_cast<double>(c.rows);
  in_short_calls(a.cols, flops_of_a_term, beta, [&](Index first, Index count, T kept) {
    for_precision<T>(ssyrk_, dsyrk_)("U", "T", BlasSize(c.rows), BlasSize(count), &one,
                                     from_column(a, first), BlasSize(a.row_stride), &kept, c.data,
                                     BlasSize(c.row_stride), 1, 1);
  });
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
