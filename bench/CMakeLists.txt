add_library(drff_call_loops MODULE call_loops.cpp)
target_link_libraries(drff_call_loops PRIVATE drff drff_options)

find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  message(STATUS "drff: no Google Benchmark; leaving out drff-bench")
  return()
endif()

# The baselines call the BLAS and cuBLAS through the library's own thin wrappers. The GPU kit links
# the same objects with the test rig.
add_library(drff_bench_objects OBJECT comparison.cpp cpu_cases.cpp functional_cases.cpp main.cpp
                                      solver_cases.cpp streaming_fill.cpp
                                      ${PROJECT_SOURCE_DIR}/src/base/blas.cpp)
target_include_directories(drff_bench_objects PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(drff_bench_objects PUBLIC
  drff drff_private benchmark::benchmark CLI11::CLI11 nlohmann_json::nlohmann_json hwy::hwy
  OpenMP::OpenMP_CXX BLAS::BLAS ${CMAKE_DL_LIBS})
# CLI11 is slow to optimise, and main.cpp has nothing that is timed.
set_source_files_properties(main.cpp PROPERTIES
  COMPILE_OPTIONS -O0 COMPILE_DEFINITIONS DRFF_BENCH_CUDA=$<BOOL:${DRFF_HAVE_CUDA}>)
set_source_files_properties(streaming_fill.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_executable(drff-bench)
target_link_libraries(drff-bench PRIVATE drff_bench_objects)

add_executable(drff-bench-cell cell_cases.cpp comparison.cpp)
target_link_libraries(drff-bench-cell PRIVATE drff drff_options benchmark::benchmark)
set_source_files_properties(cell_cases.cpp PROPERTIES
  COMPILE_OPTIONS "-march=native;-ffast-math;-ffp-contract=fast;-fopenmp-simd")

if(DRFF_HAVE_CUDA)
  target_sources(drff_bench_objects PRIVATE gpu_cases.cpp gpu_ceilings.cpp gpu_constants.cpp)
  target_include_directories(drff_bench_objects SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
  target_sources(drff-bench PRIVATE gpu_workload.cu
                                    ${PROJECT_SOURCE_DIR}/src/cuda/device_scope.cpp
                                    ${PROJECT_SOURCE_DIR}/src/cuda/resources.cpp)
  target_link_libraries(drff-bench PRIVATE CUDA::cudart CUDA::cublas CUDA::cusolver)
  add_dependencies(drff-bench drff_cuda)
endif()
