cmake_minimum_required(VERSION 3.25)
project(drff_example_mpi LANGUAGES CXX)

find_package(drff REQUIRED COMPONENTS mpi)
add_executable(shared_fit shared_fit.cpp)
target_link_libraries(shared_fit PRIVATE drff::mpi)
