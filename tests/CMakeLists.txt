find_package(GTest 1.12 QUIET)
find_package(Boost 1.74 CONFIG QUIET COMPONENTS context)
if(NOT GTest_FOUND OR NOT TARGET Boost::context)
  message(STATUS "drff: no GoogleTest 1.12 or no Boost.Context; leaving out the tests")
  return()
endif()

add_library(drff_test_support STATIC
  support/dense.cpp support/kernel_process.cpp support/kernel_values.cpp support/reference.cpp
  support/target.cpp)
target_include_directories(drff_test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(drff_test_support PUBLIC
  DRFF_FIXTURE_DIR="${CMAKE_CURRENT_SOURCE_DIR}/data")
target_link_libraries(drff_test_support PUBLIC
  drff_private GTest::gtest nlohmann_json::nlohmann_json)

target_compile_options(drff_test_support PRIVATE ${DRFF_HOT_LOOP_FLAGS})
# The tests themselves take far longer to optimise than to run.
target_compile_options(drff_test_support INTERFACE $<$<COMPILE_LANGUAGE:CXX>:-O0>)

# One suite, linked into a program for each back end.
add_library(drff_conformance OBJECT
  conformance/algebra_test.cpp
  conformance/descent_test.cpp
  conformance/equations_test.cpp
  conformance/exact_fit_test.cpp
  conformance/exact_test.cpp
  conformance/features_test.cpp
  conformance/functionals_test.cpp
  conformance/gram_test.cpp
  conformance/grid_test.cpp
  conformance/hadamard_test.cpp
  conformance/messy_data_test.cpp
  conformance/posterior_test.cpp
  conformance/sum_fit_test.cpp
  conformance/products_test.cpp
  conformance/radial_test.cpp
  conformance/regression_test.cpp
  conformance/sampling_test.cpp
  conformance/simulation_test.cpp
  conformance/structure_test.cpp
  conformance/tasks_test.cpp
  conformance/units_test.cpp
  release/models_test.cpp)
target_link_libraries(drff_conformance PUBLIC drff_test_support)

# Registers the tests of `program` that match the GoogleTest `filter`.
function(drff_add_test name program filter label)
  add_test(NAME ${name} COMMAND ${program} --gtest_filter=${filter} --gtest_brief=1)
  set(environment ${ARGN})
  if(DRFF_SANITIZE MATCHES thread)  # it cannot see how the threads of the BLAS synchronise
    list(APPEND environment OPENBLAS_NUM_THREADS=1
                            TSAN_OPTIONS=halt_on_error=1:ignore_noninstrumented_modules=1)
  endif()
  set_tests_properties(${name} PROPERTIES
    LABELS ${label}
    ENVIRONMENT "${environment}"
    FAIL_REGULAR_EXPRESSION " 0 tests from 0 test suites"
    SKIP_RETURN_CODE 77)
endfunction()

# Under an emulator, only what depends on the processor.
if(CMAKE_CROSSCOMPILING)
  add_executable(drff-test-kernels support/cpu_targets.cpp)
  target_link_libraries(drff-test-kernels PRIVATE drff_conformance drff_objects GTest::gtest_main)
  foreach(suite Descents Features Gram Products Radial Sampling Sums)
    drff_add_test(kernels.${suite} drff-test-kernels Conformance/${suite}.* kernels)
  endforeach()
  return()
endif()

add_executable(drff-test-cpu
  cli/batch_tool_test.cpp
  cli/field_tool_test.cpp
  cli/rows_tool_test.cpp
  cli/launch_tool_test.cpp
  cli/messy_tool_test.cpp
  cli/model_tool_test.cpp
  cli/streams_tool_test.cpp
  cli/tool_test.cpp
  embedding/c_api_test.cpp
  fuzz/corpus_test.cpp
  fuzz/parsers.cpp
  release/interface_test.cpp
  support/cpu_targets.cpp
  unit/bounds_test.cpp
  unit/cpu_backend_test.cpp
  unit/dense_routines_test.cpp
  unit/density_mass_test.cpp
  unit/eigenpairs_test.cpp
  unit/equations_test.cpp
  unit/evaluator_test.cpp
  unit/exact_fit_test.cpp
  unit/exact_likelihood_test.cpp
  unit/exact_test.cpp
  unit/feature_map_test.cpp
  unit/fields_test.cpp
  unit/fit_test.cpp
  unit/functionals_test.cpp
  unit/grid_test.cpp
  unit/io_test.cpp
  unit/jobs_test.cpp
  unit/kernel_test.cpp
  unit/large_fit_test.cpp
  unit/likelihood_test.cpp
  unit/measured_error_test.cpp
  unit/messy_fit_test.cpp
  unit/messy_tasks_test.cpp
  unit/observation_table_test.cpp
  unit/operator_checks_test.cpp
  unit/operators_test.cpp
  unit/interrupt_test.cpp
  unit/left_out_test.cpp
  unit/samplers_test.cpp
  unit/simulation_files_test.cpp
  unit/spectra_test.cpp
  unit/streamed_features_test.cpp
  unit/system_limits_test.cpp
  unit/table_file_test.cpp
  unit/tasks_test.cpp)
target_link_libraries(drff-test-cpu PRIVATE
  drff_conformance drff_objects GTest::gtest_main)
add_dependencies(drff-test-cpu drff_tool)
set(tool_paths DRFF_TOOL="$<TARGET_FILE:drff_tool>" DRFF_LIBRARY="$<TARGET_FILE:drff>")
if(DRFF_HAVE_CUDA)
  list(APPEND tool_paths DRFF_CUDASIM="$<TARGET_FILE:drff-cudasim>")
else()
  list(APPEND tool_paths DRFF_CUDASIM="")
endif()
# Open MPI leaks and races inside itself, so it is run without sanitizers.
set(mpirun "")
string(LENGTH "${DRFF_SANITIZE}" sanitized)
if(DRFF_HAVE_MPI AND NOT DRFF_SANITIZE)
  set(mpirun ${PROJECT_SOURCE_DIR}/scripts/mpirun-here)
  add_executable(drff-test-mpi mpi/team_test.cpp)
  target_link_libraries(drff-test-mpi PRIVATE drff_test_support drff::mpi)
  foreach(ranks 1 2 3)
    add_test(NAME mpi.${ranks} COMMAND ${mpirun} -n ${ranks} $<TARGET_FILE:drff-test-mpi>
                                       --gtest_brief=1)
    set_tests_properties(mpi.${ranks} PROPERTIES LABELS mpi ENVIRONMENT OPENBLAS_NUM_THREADS=1)
  endforeach()
endif()
target_compile_definitions(drff-test-cpu PRIVATE
  ${tool_paths} DRFF_MPIRUN="${mpirun}" DRFF_SANITIZED=$<BOOL:${sanitized}>)
drff_add_test(cpu.conformance drff-test-cpu Conformance/* cpu)
# These repeat a few calls over many seeds or steps, which would tell a sanitizer nothing more.
set(statistics Samplers.*:Fields.*Covariance*:MeasuredError.*:Spectra.*:Fit.Learns*:ExactTuning.Learns*:LargeFit.Learns*:Selection.*:Density*.*:MessyTasks.*)
drff_add_test(cpu.statistics drff-test-cpu ${statistics} statistics)
drff_add_test(cpu.units drff-test-cpu -Conformance/*:*Tool.*:${statistics} cpu)
drff_add_test(tool drff-test-cpu *Tool.* cpu)
# ctest starts the costliest tests first, so that no long one is left to run alone at the end.
set_tests_properties(cpu.units cpu.statistics PROPERTIES COST 3)
set_tests_properties(cpu.conformance tool PROPERTIES COST 1)

add_executable(drff-test-embedding embedding/threads_test.cpp)
if(NOT DRFF_SANITIZE)  # a sanitizer has its own malloc, and its own rules for fork
  target_sources(drff-test-embedding PRIVATE
    embedding/allocation_test.cpp embedding/host_state_test.cpp)
endif()
target_link_libraries(drff-test-embedding PRIVATE
  drff_test_support drff OpenMP::OpenMP_CXX GTest::gtest_main)
drff_add_test(embedding drff-test-embedding * threads)

if(NOT DRFF_SANITIZE)
  add_subdirectory(manual)
endif()

if(DRFF_FUZZ)
  add_executable(drff-fuzz fuzz/main.cpp fuzz/parsers.cpp)
  target_include_directories(drff-fuzz PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_link_libraries(drff-fuzz PRIVATE drff_objects -fsanitize=fuzzer)
endif()

if(NOT DRFF_HAVE_CUDA)
  return()
endif()
add_subdirectory(rig)
add_dependencies(drff-test-cpu drff-cudasim)

add_library(drff_cuda_tests OBJECT cuda/graphs_test.cpp cuda/streams_test.cpp support/cuda_arena.cpp)
target_include_directories(drff_cuda_tests PUBLIC ${PROJECT_SOURCE_DIR}/bench)
target_link_libraries(drff_cuda_tests PUBLIC drff_test_support drff_cuda_headers)

add_executable(drff-test-rig
  cuda/counted_test.cpp
  cuda/device_contracts_test.cpp
  cuda/mixed_precision_test.cpp
  cuda/observed_test.cpp
  cuda/stream_contracts_test.cpp
)
drff_rig_sources(drff-test-rig
  cuda/planted_faults_test.cu ${PROJECT_SOURCE_DIR}/bench/gpu_workload.cu)
target_link_libraries(drff-test-rig PRIVATE
  drff_conformance drff_cuda_tests drff_cuda_on_rig drff GTest::gtest_main)
foreach(order forward reverse)
  drff_add_test(rig.${order} drff-test-rig -PlantedFault.*:Counted.* rig DRFF_RIG_ORDER=${order})
  set_tests_properties(rig.${order} PROPERTIES COST 2)
endforeach()
# These count the calls of whole fits, whose kernels the other tests run in both orders.
if(NOT DRFF_SANITIZE MATCHES "thread")
  drff_add_test(rig.counts drff-test-rig Counted.* rig)
  set_tests_properties(rig.counts PROPERTIES COST 1)
endif()
drff_add_test(rig.planted_faults drff-test-rig PlantedFault.* rig OPENBLAS_NUM_THREADS=1)

if(NOT DRFF_SANITIZE)
  add_executable(drff-example-cuda-on-rig rig/thrust_memory.cpp)
  drff_rig_sources(drff-example-cuda-on-rig ${PROJECT_SOURCE_DIR}/examples/cuda/own_stream.cu)
  target_link_libraries(drff-example-cuda-on-rig PRIVATE drff_cuda_on_rig drff)
  add_test(NAME rig.example COMMAND drff-example-cuda-on-rig)
  add_executable(drff-example-kernel-cudasim rig/thrust_memory.cpp)
  drff_rig_sources(drff-example-kernel-cudasim ${PROJECT_SOURCE_DIR}/examples/cuda/own_kernel.cu)
  target_link_libraries(drff-example-kernel-cudasim PRIVATE drff_cuda_on_rig drff)
  add_test(NAME rig.example_kernel COMMAND drff-example-kernel-cudasim)
  add_subdirectory(ptx)
  add_subdirectory(traffic)
endif()

add_subdirectory(gpu)
if(DRFF_PYTHON AND TARGET drff-bench)
  add_subdirectory(kit)
endif()
