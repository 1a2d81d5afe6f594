cmake_minimum_required(VERSION 3.25)
project(drff_example_eigen LANGUAGES CXX)

find_package(drff REQUIRED)
find_package(Eigen3 3.4 REQUIRED)
add_executable(conjugate_gradients conjugate_gradients.cpp)
target_link_libraries(conjugate_gradients PRIVATE drff::drff Eigen3::Eigen)
