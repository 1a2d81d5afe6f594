// What the Fortran module needs beyond the C API. Its arrays are of assumed type, the one kind of
// dummy argument that every compiler passes rightly whatever the actual one is. Only C can look
// inside those.
#include <algorithm>
#include <cstring>

#include "c/handles.hpp"

namespace {

/// A CFI_cdesc_t of whichever compiler built the module. The standard fixes only its first three
/// members, and that it ends in three words for each dimension.
class Descriptor {
 public:
  explicit Descriptor(const void* start) : bytes_(static_cast<const char*>(start)) {}

  template <class T = std::ptrdiff_t>
  [[nodiscard]] T word(std::ptrdiff_t k) const {
    T value{};
    std::memcpy(static_cast<void*>(&value), bytes_ + k * sizeof(void*), sizeof value);
    return value;
  }
  [[nodiscard]] std::ptrdiff_t element_bytes() const { return word(1); }
  [[nodiscard]] char byte(std::ptrdiff_t k) const { return bytes_[k]; }

 private:
  const char* bytes_;
};

/// Found from sections of 3 elements, 5 apart, of two types of one size.
class Layout {
 public:
  Layout(Descriptor sample, Descriptor other) : sample_(sample), other_(other) {
    while (sample.word(stride_) != 5 * sample.element_bytes()) ++stride_;
    extent_ = sample.word(stride_ - 1) == 3 ? stride_ - 1 : stride_ + 1;
  }

  /// Whether it has the sample's, whose code is where those two differ.
  [[nodiscard]] bool has_its_type(Descriptor array) const {
    constexpr std::ptrdiff_t kFixedBytes = 2 * sizeof(void*) + sizeof(int);
    for (std::ptrdiff_t k = kFixedBytes;
         k < std::min(stride_, extent_) * std::ptrdiff_t{sizeof(void*)}; ++k) {
      if (sample_.byte(k) != other_.byte(k) && array.byte(k) != sample_.byte(k)) return false;
    }
    return array.element_bytes() == sample_.element_bytes();
  }
  [[nodiscard]] std::ptrdiff_t extent(Descriptor array, std::ptrdiff_t axis) const {
    return array.word(extent_ + 3 * axis);
  }
  [[nodiscard]] std::ptrdiff_t stride(Descriptor array, std::ptrdiff_t axis) const {
    return array.word(stride_ + 3 * axis);
  }

 private:
  Descriptor sample_;
  Descriptor other_;
  std::ptrdiff_t stride_ = 3;
  std::ptrdiff_t extent_ = 0;
};

/// The first axis makes the columns, and the others the rows, if those are evenly spaced. An array
/// of rank 1 is one column. A component of a packed type may not be a whole number of elements
/// apart.
drff_array describe(const Layout& layout, Descriptor array, int rank, std::int32_t dtype) {
  drff_array view{array.word<void*>(0), 1, 1, 0, 1, dtype};
  for (int axis = 0; axis < rank; ++axis) {
    const std::ptrdiff_t extent = layout.extent(array, axis);
    const std::ptrdiff_t step = layout.stride(array, axis) / array.element_bytes();
    const bool is_whole = step * array.element_bytes() == layout.stride(array, axis);
    if (axis == 0 && rank > 1) {
      view.cols = extent;
      if (extent > 1) view.col_stride = step;
    } else {
      if (view.rows == 1) view.row_stride = extent > 1 ? step : view.cols;
      if (extent > 1 && view.rows > 1 && view.cols > 0 && step != view.rows * view.row_stride)
        view.dtype = 0;
      view.rows *= extent;
    }
    if (extent < 0 || (extent > 1 && !is_whole)) view.dtype = 0;
  }
  return view;
}

}  // namespace

extern "C" {

/// Anything that the C API could not take gets the dtype 0, which that then refuses. A scalar gives
/// only its address, and its size as `cols`.
DRFF_API drff_array drff_fortran_array(const void* array, int rank, const void* f32,
                                       const void* i32, const void* f64, const void* i64) {
  const Descriptor given(array);
  if (rank == 0) return {given.word<void*>(0), 0, given.element_bytes(), 0, 1, 0};
  const auto is_like = [&](const void* sample, const void* other) {
    return Layout(Descriptor(sample), Descriptor(other)).has_its_type(given);
  };
  const Layout layout{Descriptor(f32), Descriptor(i32)};
  if (is_like(f32, i32)) return describe(layout, given, rank, DRFF_F32);
  if (is_like(f64, i64)) return describe(layout, given, rank, DRFF_F64);
  if (is_like(i32, f32)) return describe(layout, given, rank, DRFF_I32);
  if (is_like(i64, f64)) return describe(layout, given, rank, DRFF_I64);
  return {};
}

/// Of gfortran's own descriptor: the temporaries that it makes for components and expressions have
/// the lower bound 0, and variables are passed with 1.
// NOLINTNEXTLINE(readability-identifier-naming): Fortran adds the underscore
DRFF_API int drff_gfortran_is_temporary_(const void* array) {
  constexpr std::ptrdiff_t kFirstLowerBound = 6;
  return Descriptor(array).word(kFirstLowerBound) == 0 ? 1 : 0;
}

/// The array becomes a copy that the observations own. One that is not valid stays, to be refused.
DRFF_API drff_status drff_fortran_keep(drff_observations* observations, drff_array* array) {
  return drff::c::guarded([&] {
    if (array->dtype <= 0) return;
    const auto& copy = observations->copies.emplace_back(
        drff::Matrix<double>::copy_of(drff::c::input(*array, "an array")));
    *array = drff_f64(copy.data(), copy.rows(), copy.cols());
  });
}

/// The functionals' coefficients, which are the array, become a copy that they own.
DRFF_API drff_status drff_fortran_keep_coefficients(drff_operators* functionals, drff_array array) {
  const drff_status status = drff::c::guarded([&] {
    functionals->copy = std::make_shared<drff::Matrix<double>>(
        drff::Matrix<double>::copy_of(drff::c::input(array, "an array")));
  });
  if (status != DRFF_OK) return status;
  return drff_functionals_set_coefficients(
      functionals, drff_f64(functionals->copy->data(), array.rows, array.cols));
}

}  // extern "C"
