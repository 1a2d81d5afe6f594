# Sets DRFF_HAVE_HDF5, and defines drff_hdf5_library.
set(DRFF_HAVE_HDF5 OFF)
if(NOT DRFF_HDF5)
  return()
endif()

# FindHDF5 would need a C compiler, and would share its settings with a parent project.
find_path(DRFF_HDF5_INCLUDE_DIR hdf5.h HINTS ${HDF5_ROOT} ENV HDF5_ROOT
          PATH_SUFFIXES include hdf5/serial)
find_library(DRFF_HDF5_LIBRARY NAMES hdf5 hdf5_serial NAMES_PER_DIR HINTS ${HDF5_ROOT} ENV HDF5_ROOT
             PATH_SUFFIXES lib lib64)
set(lack "no HDF5 was found")
if(DRFF_HDF5_INCLUDE_DIR AND DRFF_HDF5_LIBRARY)
  include(CheckCXXSourceCompiles)
  include(CMakePushCheckState)
  cmake_push_check_state(RESET)
  set(CMAKE_REQUIRED_INCLUDES ${DRFF_HDF5_INCLUDE_DIR})
  set(CMAKE_REQUIRED_LIBRARIES ${DRFF_HDF5_LIBRARY})
  set(CMAKE_REQUIRED_QUIET ON)
  check_cxx_source_compiles("#include <hdf5.h>\nint main() { return H5Dget_num_chunks(0, 0, 0); }"
                            DRFF_HDF5_WORKS)
  cmake_pop_check_state()
  set(lack "${DRFF_HDF5_LIBRARY} is older than 1.10.5, or needs MPI")
endif()
if(DRFF_HDF5_WORKS)
  set(DRFF_HAVE_HDF5 ON)
  add_library(drff_hdf5_library INTERFACE)
  target_include_directories(drff_hdf5_library SYSTEM INTERFACE ${DRFF_HDF5_INCLUDE_DIR})
  target_link_libraries(drff_hdf5_library INTERFACE ${DRFF_HDF5_LIBRARY})
elseif(DRFF_HDF5 STREQUAL "AUTO")
  message(STATUS "drff: ${lack}; leaving out HDF5")
else()
  message(FATAL_ERROR "DRFF_HDF5 is ${DRFF_HDF5}, but ${lack}")
endif()
