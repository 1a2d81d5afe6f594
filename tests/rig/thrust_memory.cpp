// Thrust's host system takes "device" memory from the aligned operator new. For a program that
// hands Thrust vectors to drff, this makes that managed memory of the rig.
#include <cuda_runtime_api.h>

#include <new>
#include <tuple>

void* operator new(std::size_t bytes, std::align_val_t /*alignment*/) {
  void* memory = nullptr;
  if (cudaMallocManaged(&memory, bytes) != cudaSuccess) throw std::bad_alloc();
  return memory;
}

void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept {
  std::ignore = cudaFree(memory);
}

void operator delete(void* memory, std::size_t /*bytes*/, std::align_val_t alignment) noexcept {
  operator delete(memory, alignment);
}
