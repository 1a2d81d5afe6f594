#include "backend/readback.hpp"

#include <utility>

namespace drff::detail {

void Readback::add(ConstView source, Use use) {
  if (algebra_.is_on_host()) return use(download(algebra_, source));
  pending_.emplace_back(algebra_.copy_of(source), std::move(use));
}

void Readback::add_column_dots(ConstView a, ConstView b, Use use) {
  const Array dots = algebra_.allocate(a.cols, 1);
  algebra_.row_dots(a.transposed(), b.transposed(), dots);
  if (algebra_.is_on_host()) return use(download(algebra_, dots));
  pending_.emplace_back(dots, std::move(use));
}

void Readback::finish() {
  if (pending_.empty()) return;
  const auto results = std::exchange(pending_, {});
  Index count = 0;
  for (const auto& [array, use] : results) count += array.rows * array.cols;
  const Array packed = algebra_.allocate(count, 1);
  double* next = packed.data;
  for (const auto& [array, use] : results) {
    algebra_.copy(array, View(next, array.rows, array.cols));
    next += array.rows * array.cols;
  }
  const Vector all = download(algebra_, packed);
  auto first = all.begin();
  for (const auto& [array, use] : results) {
    const auto begin = std::exchange(first, first + array.rows * array.cols);
    use(Vector(begin, first));
  }
}

}  // namespace drff::detail
