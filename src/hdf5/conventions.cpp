#include "hdf5/conventions.hpp"

#include <algorithm>

namespace drff::hdf5 {
namespace {

/// NetCDF writes this where a variable has no data, and records it in no attribute. Bytes have too
/// few values to spare one.
std::optional<double> default_fill(hid_t type) {
  constexpr double kOfFloats = 0x1.ep122;
  const int bits = 8 * static_cast<int>(H5Tget_size(type));
  if (H5Tget_class(type) == H5T_FLOAT) return kOfFloats;
  if (bits == 8) return std::nullopt;
  return H5Tget_sign(type) == H5T_SGN_NONE ? std::ldexp(1, bits) - 1 : 1 - std::ldexp(1, bits - 1);
}

bool is_netcdf(hid_t file, hid_t dataset, double fill) {
  const Handle properties(H5Dget_create_plist(dataset));
  double own = 0;
  return H5Aexists(file, "_NCProperties") > 0 || H5Aexists(dataset, "_Netcdf4Coordinates") > 0 ||
         (H5Pget_fill_value(properties, H5T_NATIVE_DOUBLE, &own) >= 0 && own == fill);
}

}  // namespace

Conventions::Conventions(hid_t file, hid_t dataset, const DatasetPath& path,
                         std::vector<std::string>& notes) {
  const Handle type(H5Dget_type(dataset));
  const bool is_single = H5Tget_class(type) == H5T_FLOAT && H5Tget_size(type) == 4;
  const auto numbers = [&](const char* name, std::size_t count) {
    std::vector<double> found = numbers_in(dataset, name);
    if (H5Aexists(dataset, name) > 0 && (found.empty() || (count > 0 && found.size() != count)))
      refuse(path, "its attribute ", name, " is not ", count == 2 ? "two numbers" : "a number");
    return found;
  };
  // A mark may have a wider type than the data.
  const auto as_stored = [&](double mark) { return is_single ? static_cast<float>(mark) : mark; };
  for (const char* name : {"_FillValue", "missing_value"}) {
    for (const double mark : numbers(name, 0)) missing.push_back(as_stored(mark));
  }
  if (const std::optional<double> fill = default_fill(type);
      fill && H5Aexists(dataset, "_FillValue") <= 0 && is_netcdf(file, dataset, *fill))
    missing.push_back(*fill);
  if (const std::vector<double> range = numbers("valid_range", 2); !range.empty())
    std::tie(least, most) = std::pair(as_stored(range[0]), as_stored(range[1]));
  for (const double given : numbers("valid_min", 1)) least = as_stored(given);
  for (const double given : numbers("valid_max", 1)) most = as_stored(given);
  for (const double given : numbers("scale_factor", 1)) scale = given;
  for (const double given : numbers("add_offset", 1)) offset = given;
  if (is_packed()) {
    notes.push_back(
        detail::cat("unpacked it by its scale_factor ", scale, " and add_offset ", offset));
  }
  if (detail::lowercase(text_in(dataset, "_Unsigned").value_or("")) == "true" &&
      H5Tget_sign(type) == H5T_SGN_2)
    refuse(path, "its attribute _Unsigned is not followed; store it in an unsigned type");

  const std::optional<std::string> kind = text_in(dataset, "MATLAB_class");
  if (!kind) return;
  if (H5Aexists(dataset, "MATLAB_empty") > 0) refuse(path, "it is an empty MATLAB array");
  if (*kind != "double" && *kind != "single" && *kind != "logical" && !kind->starts_with("int") &&
      !kind->starts_with("uint"))
    refuse(path, "it is a MATLAB ", *kind, ", not a numeric array; save a matrix");
  has_reversed_axes = true;
  notes.emplace_back("read it with the rows and columns that it has in MATLAB");
}

bool is_table(hid_t object, const std::string& path) {
  if (H5Iget_type(object) != H5I_DATASET || path.starts_with("/#")) return false;
  const H5T_class_t kind = H5Tget_class(Handle(H5Dget_type(object)));
  return (kind == H5T_FLOAT || kind == H5T_INTEGER || kind == H5T_ENUM) &&
         !extents_of(object).empty() &&
         !text_in(object, "NAME").value_or("").starts_with("This is a netCDF dimension");
}

}  // namespace drff::hdf5
