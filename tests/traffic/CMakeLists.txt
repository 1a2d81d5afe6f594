# The kernels are compiled as for ThreadSanitizer, which calls a function at every load and store.
# meter.cpp takes that runtime's place. bench/study gpu_report runs the program.
get_property(others GLOBAL PROPERTY DRFF_CUDA_SOURCES)
set(kernels ${others})
list(FILTER kernels INCLUDE REGEX "\\.cu$")
list(REMOVE_ITEM others ${kernels})

add_library(drff_metered_kernels OBJECT EXCLUDE_FROM_ALL)
drff_rig_sources(drff_metered_kernels ${kernels})
target_compile_options(drff_metered_kernels PRIVATE
  -fsanitize=thread --param=tsan-instrument-func-entry-exit=0)

add_executable(drff-kernel-traffic EXCLUDE_FROM_ALL main.cpp meter.cpp)
drff_rig_sources(drff-kernel-traffic ${others})
target_link_libraries(drff-kernel-traffic PRIVATE drff_metered_kernels drff)
target_link_options(drff-kernel-traffic PRIVATE LINKER:--export-dynamic)
