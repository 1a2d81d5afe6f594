// What NetCDF, the CF conventions and MATLAB mean by the numbers that they store.
#pragma once

#include <cmath>
#include <span>

#include "hdf5/objects.hpp"

namespace drff::hdf5 {

struct Conventions {
  /// Refuses those that it does not follow. What it does follow goes into `notes`.
  Conventions(hid_t file, hid_t dataset, const DatasetPath& path, std::vector<std::string>& notes);

  [[nodiscard]] bool is_packed() const { return scale != 1 || offset != 0; }

  template <class T>
  void decode(std::span<T> numbers) const {
    for (const double mark : missing) {
      for (T& number : numbers) number = number == mark ? NAN : number;
    }
    if (!is_packed() && least == -HUGE_VAL && most == HUGE_VAL) return;
    for (T& number : numbers)
      number = number < least || number > most ? NAN : static_cast<T>(scale * number + offset);
  }

  // These three are of the numbers as they are stored.
  std::vector<double> missing;
  double least = -HUGE_VAL;
  double most = HUGE_VAL;

  double scale = 1;
  double offset = 0;
  bool has_reversed_axes = false;
};

/// Whether a user would take it for a table of numbers.
bool is_table(hid_t object, const std::string& path);

}  // namespace drff::hdf5
