set(kernels block_product.cu cholesky_update.cu descent.cu draw.cu exact.cu features.cu
            functional_inputs.cu functionals.cu hadamard.cu matrix_kernels.cu pairs.cu pointwise.cu
            products.cu radial.cu)
list(TRANSFORM kernels PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
# CMake makes no unity builds of CUDA before 3.31, and each file's headers take seconds to compile
# for each architecture.
if(CMAKE_UNITY_BUILD)
  list(TRANSFORM kernels REPLACE "(.+)" "#include \"\\1\"\n")
  list(JOIN kernels "" includes)
  set(kernels ${CMAKE_CURRENT_BINARY_DIR}/kernels.cu)
  file(CONFIGURE OUTPUT ${kernels} CONTENT "${includes}")
endif()

set(sources
  cuda_algebra.cpp
  cuda_backend.cpp
  cuda_engine.cpp
  cuda_solvers.cpp
  device_pool.cpp
  device_scope.cpp
  device_state.cpp
  resources.cpp
  small_uploads.cpp
  transfers.cpp
  tuning.cpp)
list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)

# libdrff opens this library when a GPU is first asked for. A program may also link it.
add_library(drff_cuda SHARED ${kernels} ${sources})
target_link_libraries(drff_cuda PRIVATE drff drff_private CUDA::cudart CUDA::cublas CUDA::cusolver
                                        CUDA::nvtx3 ${CMAKE_DL_LIBS})
drff_export_only_own_symbols(drff_cuda)
if(DRFF_TESTS)  # which read the PTX out of this library
  target_compile_options(drff_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-Xfatbin=-compress=false>)
endif()

# The test rig compiles the same files.
set_property(GLOBAL PROPERTY DRFF_CUDA_SOURCES ${kernels} ${sources})
