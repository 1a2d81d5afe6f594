# Sets DRFF_HAVE_CUDA, and enables the language if it is true.
set(DRFF_HAVE_CUDA OFF)
if(NOT DRFF_CUDA)
  return()
endif()

# check_language() would look only on the PATH, and toolkits are often installed off it.
find_package(CUDAToolkit 12.0 QUIET)
if(NOT CUDAToolkit_FOUND OR NOT CUDAToolkit_NVCC_EXECUTABLE)
  if(NOT DRFF_CUDA STREQUAL "AUTO")
    message(FATAL_ERROR "DRFF_CUDA is ${DRFF_CUDA}, but no CUDA toolkit 12 or later was found")
  endif()
  message(STATUS "drff: no CUDA toolkit 12 or later; building the CPU back end only")
  return()
endif()

if(NOT CMAKE_CUDA_COMPILER AND NOT DEFINED ENV{CUDACXX})
  set(CMAKE_CUDA_COMPILER ${CUDAToolkit_NVCC_EXECUTABLE})
endif()
# Machine code for every major architecture, and PTX for later ones.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  set(CMAKE_CUDA_ARCHITECTURES all-major)
endif()
enable_language(CUDA)

# CMake 3.25.1 does not know nvcc's flag for C++20.
if(NOT CMAKE_CUDA20_STANDARD_COMPILE_OPTION)
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
endif()
set(CMAKE_CUDA_STANDARD 20)
set(CMAKE_CUDA_STANDARD_REQUIRED ON)
set(CMAKE_CUDA_RUNTIME_LIBRARY Shared)
set(DRFF_HAVE_CUDA ON)
message(STATUS "drff: CUDA ${CUDAToolkit_VERSION} for ${CMAKE_CUDA_ARCHITECTURES}")
