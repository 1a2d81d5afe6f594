#include "support/target.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cstring>

namespace drff::test {
namespace {

constexpr Index kMargin = 64;
constexpr float kSentinel = -7654321;

}  // namespace

void* HostArena::allocate(Index bytes) {
  void* block = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (block == MAP_FAILED) throw OutOfMemory("the test could not map its arrays");
  blocks_.emplace_back(block, [bytes](void* owned) { munmap(owned, bytes); });
  return block;
}

void HostArena::write(void* to, const void* from, Index bytes) {
  std::memcpy(to, from, bytes);
}

void HostArena::read(void* to, const void* from, Index bytes) {
  std::memcpy(to, from, bytes);
}

template <Real T>
Placed<T>::Placed(Arena& arena, Index rows, Index cols, Placement placement)
    : arena_(arena),
      rows_(rows),
      cols_(cols),
      placement_(placement),
      size_(2 * kMargin + placement.shift + rows * cols +
            placement.padding * (placement.column_major ? cols : rows)),
      memory_(static_cast<T*>(arena.allocate(size_ * Index{sizeof(T)}))) {
  const std::vector<T> image(size_, kSentinel);
  arena_.write(memory_, image.data(), size_ * Index{sizeof(T)});
}

template <Real T>
Placed<T>::Placed(Arena& arena, const Matrix<double>& values, Placement placement)
    : Placed(arena, values.rows(), values.cols(), placement) {
  std::vector<T> image(size_, kSentinel);
  const MatrixView<T> entries = over(image.data());
  for (Index i = 0; i < rows_; ++i) {
    for (Index j = 0; j < cols_; ++j) entries(i, j) = static_cast<T>(values(i, j));
  }
  arena_.write(memory_, image.data(), size_ * Index{sizeof(T)});
}

template <Real T>
MatrixView<T> Placed<T>::over(T* memory) const {
  T* first = memory + kMargin + placement_.shift;
  if (placement_.column_major) return {first, rows_, cols_, 1, rows_ + placement_.padding};
  return {first, rows_, cols_, cols_ + placement_.padding};
}

template <Real T>
Matrix<double> Placed<T>::read() const {
  std::vector<T> image(size_);
  arena_.read(image.data(), memory_, size_ * Index{sizeof(T)});
  const MatrixView<T> entries = over(image.data());
  Matrix<double> values = Matrix<double>::copy_of(entries);
  for (Index i = 0; i < rows_; ++i) {
    for (Index j = 0; j < cols_; ++j) entries(i, j) = kSentinel;
  }
  EXPECT_EQ(std::count(image.begin(), image.end(), kSentinel), size_) << "a write outside the view";
  return values;
}

template class Placed<float>;
template class Placed<double>;

}  // namespace drff::test
