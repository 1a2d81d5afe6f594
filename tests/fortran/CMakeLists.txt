# A project of its own, which scripts/test-package builds against an installation.
cmake_minimum_required(VERSION 3.25)
project(drff_fortran_test LANGUAGES Fortran)

find_package(drff REQUIRED COMPONENTS fortran)
foreach(name module_test arguments_test functionals_test simulation_test equations_test)
  add_executable(${name} ${name}.f90)
  target_link_libraries(${name} PRIVATE drff::fortran)
endforeach()
