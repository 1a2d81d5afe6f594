// The members of io::Hdf5Plugin.
#pragma once

#include "io/hdf5_plugin.hpp"

namespace drff::hdf5 {

io::Hdf5Table open_rows(const DatasetPath& given);
std::string output_header(const DatasetPath& path, DType dtype, const std::vector<Index>& shape,
                          const Attributes& attributes);
void require_nothing_else(const DatasetPath& path);

}  // namespace drff::hdf5
