#pragma once

#include <functional>
#include <vector>

#include "backend/dense.hpp"

namespace drff::detail {

/// Brings several small results to the host with one wait for the device.
class Readback {
 public:
  /// It gets the entries row by row, at some time up to finish().
  using Use = std::function<void(Vector)>;

  explicit Readback(Algebra& algebra) : algebra_(algebra) {}

  /// Of the entries as they are now.
  void add(ConstView source, Use use);
  void add(ConstView source, Vector& to) {
    add(source, [&to](Vector numbers) { to = std::move(numbers); });
  }
  /// As column_dots.
  void add_column_dots(ConstView a, ConstView b, Use use);
  /// Results are used in the order in which they were added.
  void finish();

 private:
  Algebra& algebra_;
  std::vector<std::pair<Array, Use>> pending_;
};

}  // namespace drff::detail
