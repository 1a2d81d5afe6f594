# A project of its own, which scripts/test-package builds against an installation.
cmake_minimum_required(VERSION 3.25)
project(drff_fortran_test LANGUAGES Fortran)

find_package(drff REQUIRED COMPONENTS fortran)
add_executable(module_test module_test.f90)
target_link_libraries(module_test PRIVATE drff::fortran)
