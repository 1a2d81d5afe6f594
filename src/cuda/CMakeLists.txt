set(sources
  cuda_algebra.cpp
  cuda_backend.cpp
  cuda_engine.cpp
  device_state.cpp
  draw.cu
  exact.cu
  features.cu
  matrix_kernels.cu
  products.cu
  reductions.cu
  resources.cpp
  transfers.cpp)

# libdrff opens this library when a GPU is first asked for. A program may also link it.
add_library(drff_cuda SHARED ${sources})
target_link_libraries(drff_cuda PRIVATE drff drff_private CUDA::cudart CUDA::cublas CUDA::cusolver)

# The test rig compiles the same files.
list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
set_property(GLOBAL PROPERTY DRFF_CUDA_SOURCES ${sources})
