# drff_options carries what every target of this project is compiled with, and nothing of it
# reaches a consumer.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_CUDA_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

add_library(drff_options INTERFACE)
target_include_directories(drff_options INTERFACE ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(drff_options INTERFACE
  DRFF_VERSION="${PROJECT_VERSION}" DRFF_ABI="${DRFF_SOVERSION}")

# Multiply-adds are fused only where the source says so: one seed must give the same frequencies
# on every processor.
set(host_flags -ffp-contract=off -Wall -Wextra -Wpedantic -Wshadow -Wconversion
               -Wno-sign-conversion -Wnon-virtual-dtor)
set(cuda_flags -fmad=false --expt-relaxed-constexpr -Xptxas=-warn-spills
               -Xcompiler=-ffp-contract=off,-Wall,-Wextra)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION MATCHES "^12")
  list(APPEND host_flags -Wno-restrict)  # GCC 12 raises it falsely inside std::string
endif()
if(DRFF_WERROR)
  list(APPEND host_flags -Werror)
  list(APPEND cuda_flags -Werror=all-warnings -Xptxas=-Werror)
endif()
# With the build type None, the rest is left unoptimised, which compiles far faster.
if(DRFF_SANITIZE OR CMAKE_BUILD_TYPE STREQUAL "None")
  set(DRFF_HOT_LOOP_FLAGS -O1)
endif()
if(DRFF_SANITIZE)
  list(APPEND host_flags -fsanitize=${DRFF_SANITIZE} -fno-sanitize-recover=all
                         -fno-omit-frame-pointer)
  target_link_options(drff_options INTERFACE -fsanitize=${DRFF_SANITIZE})
  if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
    list(APPEND host_flags -Wno-pass-failed)  # an instrumented `omp simd` loop cannot be vectorised
  endif()
endif()
target_compile_options(drff_options INTERFACE
  "$<$<COMPILE_LANGUAGE:CXX>:${host_flags}>"
  "$<$<COMPILE_LANGUAGE:CUDA>:${cuda_flags}>")

# For code that may include the library's private headers.
add_library(drff_private INTERFACE)
target_include_directories(drff_private INTERFACE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(drff_private INTERFACE drff_options)

function(drff_export_only_own_symbols library)
  set(script ${PROJECT_BINARY_DIR}/exports.map)
  configure_file(${PROJECT_SOURCE_DIR}/cmake/exports.map.in ${script} @ONLY)
  target_link_options(${library} PRIVATE LINKER:--version-script=${script})
  set_property(TARGET ${library} APPEND PROPERTY LINK_DEPENDS ${script})
endfunction()
