# The same suites on real hardware, with the back end loaded as it is for users. This is a
# directory of its own because the one above gives its .cu files to the host compiler.
add_executable(drff-test-gpu main.cpp ${PROJECT_SOURCE_DIR}/bench/gpu_workload.cu
                             ${PROJECT_SOURCE_DIR}/src/cuda/device_scope.cpp
                             ${PROJECT_SOURCE_DIR}/src/cuda/resources.cpp)
target_link_libraries(drff-test-gpu PRIVATE
  drff_conformance drff_cuda_tests drff CUDA::cudart CUDA::cublas CUDA::cusolver ${CMAKE_DL_LIBS})
add_dependencies(drff-test-gpu drff_cuda)
drff_add_test(gpu drff-test-gpu * gpu)
