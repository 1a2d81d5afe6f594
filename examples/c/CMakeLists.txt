cmake_minimum_required(VERSION 3.25)
project(drff_example_c LANGUAGES C)

find_package(drff REQUIRED)
add_executable(surrogate surrogate.c)
target_link_libraries(surrogate PRIVATE drff::c m)
