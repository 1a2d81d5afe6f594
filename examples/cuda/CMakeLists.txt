cmake_minimum_required(VERSION 3.25)
project(drff_example_cuda LANGUAGES CXX CUDA)

find_package(drff REQUIRED)
add_executable(own_stream own_stream.cu)
target_link_libraries(own_stream PRIVATE drff::drff)
if(CMAKE_CUDA20_STANDARD_COMPILE_OPTION)
  target_compile_features(own_stream PRIVATE cuda_std_20)
else()  # CMake 3.25.1 does not know the flag
  target_compile_options(own_stream PRIVATE -std=c++20)
endif()
