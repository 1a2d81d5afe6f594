# Defines drff::fortran. Compiled modules suit only one compiler, so the consumer's builds it.
function(drff_add_fortran_module source)
  if(TARGET drff::fortran)
    return()
  endif()
  set(modules ${CMAKE_CURRENT_BINARY_DIR}/drff_modules)
  add_library(drff_fortran STATIC EXCLUDE_FROM_ALL ${source})
  add_library(drff::fortran ALIAS drff_fortran)
  set_target_properties(drff_fortran PROPERTIES
    Fortran_MODULE_DIRECTORY ${modules} POSITION_INDEPENDENT_CODE ON)
  target_include_directories(drff_fortran INTERFACE ${modules})
  target_link_libraries(drff_fortran PUBLIC drff::c)
endfunction()
