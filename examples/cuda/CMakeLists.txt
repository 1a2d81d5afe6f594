cmake_minimum_required(VERSION 3.25)
project(drff_example_cuda LANGUAGES CXX CUDA)

find_package(drff REQUIRED)
foreach(name own_stream own_kernel)
  add_executable(${name} ${name}.cu)
  target_link_libraries(${name} PRIVATE drff::drff)
  if(CMAKE_CUDA20_STANDARD_COMPILE_OPTION)
    target_compile_features(${name} PRIVATE cuda_std_20)
  else()  # CMake 3.25.1 does not know the flag
    target_compile_options(${name} PRIVATE -std=c++20)
  endif()
endforeach()
