cmake_minimum_required(VERSION 3.25)
project(drff_example_kokkos LANGUAGES CXX)

find_package(drff REQUIRED)
find_package(Kokkos REQUIRED)
add_executable(closure closure.cpp)
target_link_libraries(closure PRIVATE drff::drff Kokkos::kokkos)
