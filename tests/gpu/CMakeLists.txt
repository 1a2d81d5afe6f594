# The same suites on real hardware, with the back end loaded as it is for users. This is a
# directory of its own because the one above gives its .cu files to the host compiler.
add_executable(drff-test-gpu main.cpp ${PROJECT_SOURCE_DIR}/bench/gpu_workload.cu
                             ${PROJECT_SOURCE_DIR}/src/cuda/device_scope.cpp
                             ${PROJECT_SOURCE_DIR}/src/cuda/resources.cpp)
target_link_libraries(drff-test-gpu PRIVATE
  drff_conformance drff_cuda_tests drff CUDA::cudart CUDA::cublas CUDA::cusolver ${CMAKE_DL_LIBS})
add_dependencies(drff-test-gpu drff_cuda)
drff_add_test(gpu drff-test-gpu * gpu)

# A register spill in the Evaluator fails this build.
add_executable(drff-example-kernel ${PROJECT_SOURCE_DIR}/examples/cuda/own_kernel.cu)
target_link_libraries(drff-example-kernel PRIVATE drff drff_options CUDA::cudart)
add_dependencies(drff-example-kernel drff_cuda)
