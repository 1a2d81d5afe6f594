#include "drff/matrix.hpp"

#include <sys/mman.h>

#include "base/arithmetic.hpp"
#include "base/host_arrays.hpp"
#include "base/host_memory.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"

namespace drff {
namespace {

constexpr Index kCacheLine = 64;
constexpr Index kHugePage = Index{2} << 20;
/// Smaller allocations are not worth asking the system about first.
constexpr double kLargeBytes = 32 << 20;

}  // namespace

template <Real T>
Matrix<T>::Matrix(Index rows, Index cols, std::string_view what) : rows_(rows), cols_(cols) {
  using detail::cat;
  using detail::format_bytes;
  if (rows < 0 || cols < 0) {
    throw InvalidArgument(cat(what, " cannot have shape (", rows, ", ", cols, ')'));
  }
  const double bytes = static_cast<double>(rows) * static_cast<double>(cols) * sizeof(T);
  const auto refuse = [&](const std::string& reason) {
    throw OutOfMemory(cat("not enough memory for ", what, ": ", rows, " x ", cols, " entries of ",
                          detail::dtype_name(kDTypeOf<T>), " take ", format_bytes(bytes), reason));
  };
  // Linux grants more than it has and kills the process when the pages are touched.
  if (bytes >= kLargeBytes) {
    const auto available = static_cast<double>(detail::available_host_bytes());
    if (bytes > available) refuse(cat(", and ", format_bytes(available), " is available"));
  }
  if (bytes == 0) return;

  const bool huge = bytes >= 2 * kHugePage;
  const Index alignment = huge ? kHugePage : kCacheLine;
  const Index padded = detail::round_up(size() * detail::kBytes<T>, alignment);
  data_.reset(static_cast<T*>(std::aligned_alloc(alignment, padded)));
  if (!data_) refuse(", which the system refused");
  if (huge) madvise(data_.get(), padded, MADV_HUGEPAGE);  // advice only: fewer page faults
}

template <Real T>
Matrix<T> Matrix<T>::copy_of(InputView source) {
  Matrix copy(source.rows, source.cols);
  if (copy.size() > 0) source.visit([&](auto from) { detail::copy_matrix(from, copy.view()); });
  return copy;
}

template class Matrix<float>;
template class Matrix<double>;

}  // namespace drff
