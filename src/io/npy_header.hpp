// The header of a .npy file: a magic string, a version, a length, and a Python dictionary.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "drff/view.hpp"
#include "io/input_file.hpp"

namespace drff::io {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

struct NpyHeader {
  std::string descr;  ///< such as "<f8"
  bool fortran_order = false;
  std::vector<Index> shape;
};

/// Passes a header of version 1 to 3.
NpyHeader read_npy_header(InputFile& file);

/// Version 1, for an array in C order and native byte order.
std::string format_npy_header(DType dtype, const std::vector<Index>& shape);

}  // namespace drff::io
