# The Kokkos inside Debian's Trilinos.
find_path(KOKKOS_INCLUDE_DIR Kokkos_Core.hpp PATH_SUFFIXES trilinos REQUIRED)
find_library(KOKKOS_LIBRARY trilinos_kokkoscore REQUIRED)
add_library(Kokkos::kokkos INTERFACE IMPORTED)
set_target_properties(Kokkos::kokkos PROPERTIES
  INTERFACE_INCLUDE_DIRECTORIES ${KOKKOS_INCLUDE_DIR} INTERFACE_LINK_LIBRARIES ${KOKKOS_LIBRARY})
