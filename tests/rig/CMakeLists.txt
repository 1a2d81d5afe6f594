# The rig runs the shipped CUDA sources on the CPU (docs/internals/testing.md). None of it is installed.
add_library(drff_cuda_headers INTERFACE)
target_include_directories(drff_cuda_headers SYSTEM INTERFACE ${CUDAToolkit_INCLUDE_DIRS})
foreach(directory IN LISTS CUDAToolkit_INCLUDE_DIRS)
  if(EXISTS ${directory}/cccl)  # where CUDA 13 keeps Thrust
    target_include_directories(drff_cuda_headers SYSTEM INTERFACE ${directory}/cccl)
  endif()
endforeach()

add_library(drff_rig STATIC
  allocation.cpp cublas.cpp cusolver.cpp devices.cpp graphs.cpp memory.cpp profiler.cpp runtime.cpp
  scheduler.cpp state.cpp streams.cpp)
# The back end looks the driver's functions up by name.
set_target_properties(drff_rig PROPERTIES CXX_VISIBILITY_PRESET default)
set_source_files_properties(profiler.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(drff_rig PUBLIC ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(drff_rig PUBLIC drff_private drff_cuda_headers
                               PRIVATE Boost::context LAPACK::LAPACK Threads::Threads ${CMAKE_DL_LIBS})
target_compile_options(drff_rig PRIVATE ${DRFF_HOT_LOOP_FLAGS})
if(DRFF_SANITIZE MATCHES "thread")
  target_compile_definitions(drff_rig PUBLIC DRFF_TSAN=true)
  set_source_files_properties(scheduler.cpp PROPERTIES COMPILE_OPTIONS -fno-sanitize=thread)
else()
  target_compile_definitions(drff_rig PUBLIC DRFF_TSAN=false)
endif()

# Adds CUDA sources, unchanged, to a target in the calling directory, for the host compiler.
function(drff_rig_sources target)
  set(kernels ${ARGN})
  list(FILTER kernels INCLUDE REGEX "\\.cu$")
  set(options -include ${PROJECT_SOURCE_DIR}/tests/rig/prelude.hpp ${DRFF_HOT_LOOP_FLAGS})
  set_source_files_properties(${kernels} PROPERTIES LANGUAGE CXX COMPILE_OPTIONS "${options}")
  target_sources(${target} PRIVATE ${ARGN})
  target_link_libraries(${target} PUBLIC drff_rig)
endfunction()

add_library(drff_cuda_on_rig OBJECT)
get_property(shipped_sources GLOBAL PROPERTY DRFF_CUDA_SOURCES)
drff_rig_sources(drff_cuda_on_rig ${shipped_sources})
# The library finds a back end that the program itself exports.
target_link_options(drff_cuda_on_rig INTERFACE LINKER:--export-dynamic)

add_executable(drff-cudasim)
target_link_libraries(drff-cudasim PRIVATE drff_cli_objects drff_cuda_on_rig)

if(DRFF_PYTHON)  # whose tests load it in the place of CUDA
  add_library(drff_cudasim_library SHARED)
  target_link_libraries(drff_cudasim_library PRIVATE
    drff_cuda_on_rig drff $<LINK_LIBRARY:WHOLE_ARCHIVE,drff_rig>)
  set_target_properties(drff_cudasim_library PROPERTIES
    OUTPUT_NAME drff_cudasim LINK_LIBRARY_OVERRIDE_drff_rig WHOLE_ARCHIVE)
endif()
