# The real libdrff_cuda.so, with the rig in the place of the CUDA runtime and its libraries, and an
# interpreter for the PTX that nvcc put into it.
add_library(drff_ptx OBJECT
  integer_instructions.cpp launcher.cpp memory_instructions.cpp parser.cpp real_instructions.cpp)
set_target_properties(drff_ptx PROPERTIES CXX_VISIBILITY_PRESET default)
target_link_libraries(drff_ptx PUBLIC drff_rig)

add_executable(drff-test-ptx interpreter_test.cpp kernels_test.cpp
                             ${PROJECT_SOURCE_DIR}/src/cuda/device_scope.cpp
                             ${PROJECT_SOURCE_DIR}/src/cuda/resources.cpp)
target_link_options(drff-test-ptx PRIVATE LINKER:--export-dynamic LINKER:--no-as-needed)
set_target_properties(drff-test-ptx PROPERTIES LINK_LIBRARY_OVERRIDE_drff_rig WHOLE_ARCHIVE)
target_link_libraries(drff-test-ptx PRIVATE
  drff_ptx drff_test_support drff_cuda drff GTest::gtest_main ${CMAKE_DL_LIBS})
drff_add_test(ptx drff-test-ptx * ptx OPENBLAS_NUM_THREADS=1)
