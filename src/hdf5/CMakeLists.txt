# libdrff opens this library at its first HDF5 file. So no program starts slower, and the symbols of
# this HDF5 stay apart from those of another in the same process.
add_library(drff_hdf5 MODULE conventions.cpp dataset_rows.cpp objects.cpp output_header.cpp
                             plugin.cpp storage.cpp)
target_link_libraries(drff_hdf5 PRIVATE drff drff_private drff_hdf5_library)
drff_export_only_own_symbols(drff_hdf5)
