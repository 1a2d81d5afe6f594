# The tool opens this library only under mpirun, so that it also runs where there is no MPI.
add_library(drff_mpi SHARED mpi_transport.cpp)
add_library(drff::mpi ALIAS drff_mpi)
target_link_libraries(drff_mpi PUBLIC drff MPI::MPI_CXX PRIVATE drff_private)
drff_export_only_own_symbols(drff_mpi)
set_target_properties(drff_mpi PROPERTIES
  EXPORT_NAME mpi VERSION ${PROJECT_VERSION} SOVERSION ${DRFF_SOVERSION})
