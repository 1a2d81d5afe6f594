cmake_minimum_required(VERSION 3.25)
project(drff_example_fortran LANGUAGES Fortran)

find_package(drff REQUIRED COMPONENTS fortran)
add_executable(potential potential.f90)
target_link_libraries(potential PRIVATE drff::fortran)
