# What the GPU kit holds. Its rehearsal takes the benchmarks and the GPU's tests with the rig as CUDA.
add_library(drff_workload_on_rig OBJECT)
drff_rig_sources(drff_workload_on_rig ${PROJECT_SOURCE_DIR}/bench/gpu_workload.cu)

# So that it is compiled and analysed with the rest.
add_library(drff_sincos_probe OBJECT)
drff_rig_sources(drff_sincos_probe ${PROJECT_SOURCE_DIR}/bench/sincos_probe.cu)

add_executable(drff-bench-cudasim)
target_link_libraries(drff-bench-cudasim PRIVATE drff_bench_objects)
add_executable(drff-test-gpu-cudasim ../gpu/main.cpp)
target_link_libraries(drff-test-gpu-cudasim PRIVATE drff_conformance drff_cuda_tests drff)
foreach(program drff-bench-cudasim drff-test-gpu-cudasim)
  target_link_libraries(${program} PRIVATE drff_workload_on_rig drff_cuda_on_rig)
endforeach()

add_custom_target(drff_gpu_kit)
add_dependencies(drff_gpu_kit drff_tool drff-cudasim drff-bench drff-bench-cudasim drff-test-gpu
                 drff-test-gpu-cudasim drff_python drff_cudasim_library drff-example-kernel
                 drff-example-kernel-cudasim)
