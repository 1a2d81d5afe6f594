cmake_minimum_required(VERSION 3.25)
project(drff_example_kokkos LANGUAGES CXX)

find_package(drff REQUIRED)
find_package(Kokkos REQUIRED)
add_executable(closure closure.cpp)
if(TARGET Kokkos::kokkos)
  target_link_libraries(closure PRIVATE drff::drff Kokkos::kokkos)
else()  # the Kokkos inside Trilinos 13, which is Debian 12's, has only variables
  target_include_directories(closure SYSTEM PRIVATE ${Kokkos_INCLUDE_DIRS})
  target_link_libraries(closure PRIVATE drff::drff ${Kokkos_LIBRARIES})
endif()
