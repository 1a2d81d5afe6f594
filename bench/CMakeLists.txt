add_library(drff_call_loops MODULE call_loops.cpp)
target_link_libraries(drff_call_loops PRIVATE drff drff_options)

find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  message(STATUS "drff: no Google Benchmark; leaving out drff-bench")
  return()
endif()

# The baselines call the BLAS and cuBLAS through the library's own thin wrappers.
add_executable(drff-bench comparison.cpp cpu_cases.cpp main.cpp solver_cases.cpp
                          streaming_fill.cpp ${PROJECT_SOURCE_DIR}/src/base/blas.cpp)
target_include_directories(drff-bench PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(drff-bench PRIVATE drff drff_private benchmark::benchmark CLI11::CLI11
                                         hwy::hwy OpenMP::OpenMP_CXX BLAS::BLAS ${CMAKE_DL_LIBS})
# CLI11 is slow to optimise, and main.cpp has nothing that is timed.
set_source_files_properties(main.cpp PROPERTIES
  COMPILE_OPTIONS -O0 COMPILE_DEFINITIONS DRFF_BENCH_CUDA=$<BOOL:${DRFF_HAVE_CUDA}>)
set_source_files_properties(streaming_fill.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

if(DRFF_HAVE_CUDA)
  target_sources(drff-bench PRIVATE gpu_cases.cpp gpu_constants.cpp gpu_workload.cu
                                    ${PROJECT_SOURCE_DIR}/src/cuda/device_scope.cpp
                                    ${PROJECT_SOURCE_DIR}/src/cuda/resources.cpp)
  target_link_libraries(drff-bench PRIVATE CUDA::cudart CUDA::cublas CUDA::cusolver)
  add_dependencies(drff-bench drff_cuda)
endif()
