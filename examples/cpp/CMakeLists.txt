cmake_minimum_required(VERSION 3.25)
project(drff_example_cpp LANGUAGES CXX)

find_package(drff REQUIRED)
add_executable(gram gram.cpp)
target_link_libraries(gram PRIVATE drff::drff)
