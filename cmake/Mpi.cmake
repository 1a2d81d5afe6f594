# Sets DRFF_HAVE_MPI.
set(DRFF_HAVE_MPI OFF)
if(NOT DRFF_MPI)
  return()
endif()

if(PROJECT_IS_TOP_LEVEL)  # a parent may use the old C++ bindings, and would share this setting
  set(MPI_CXX_SKIP_MPICXX ON)
endif()
find_package(MPI 3.0 QUIET COMPONENTS CXX)
if(MPI_CXX_FOUND)
  set(DRFF_HAVE_MPI ON)
elseif(DRFF_MPI STREQUAL "AUTO")
  message(STATUS "drff: no MPI 3; leaving out drff::mpi")
else()
  message(FATAL_ERROR "DRFF_MPI is ${DRFF_MPI}, but no MPI 3 or later was found")
endif()
