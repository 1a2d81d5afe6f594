add_executable(drff-example-gram gram.cpp)
target_link_libraries(drff-example-gram PRIVATE drff::drff drff_options)
add_test(NAME example.gram COMMAND drff-example-gram)
