// Device memory is host memory that is unmapped to the host except while device work runs.
#pragma once

#include <driver_types.h>

#include <cstddef>

namespace drff::rig {

struct Allocation {
  char* start;
  std::size_t bytes;
  cudaMemoryType type;
  int device;
};

/// Null if the device is full. New memory reads as NaN.
void* allocate(std::size_t bytes, cudaMemoryType type);
void fill_with_nan(const Allocation& allocation);
/// The two halves of freeing, which a stream may separate.
void count_as_freed(const Allocation& allocation);
void unmap(const Allocation& allocation);

/// Null for pageable host memory.
const Allocation* find_allocation(const void* address);

/// Whether all these bytes lie in one allocation that the current device can use.
bool is_device_range(const void* start, std::size_t bytes);

/// Calls nest.
void open_device_memory();
void close_device_memory();

}  // namespace drff::rig
