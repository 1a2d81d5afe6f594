// The values and gradients from which structure is read.
#pragma once

#include "screening/pilot.hpp"

namespace drff::detail {

/// It borrows the pilot. Several outputs are added up, each in units of its own size, since that
/// sum has the structure of them all.
struct Evidence {
  /// `all` has the observations of which the pilot may have only a sample.
  Evidence(const Pilot& fitted, const Observed& all);

  [[nodiscard]] const Statistics& data() const { return pilot.observed.data; }
  [[nodiscard]] const Team& team() const { return pilot.observed.options.team; }
  [[nodiscard]] Index dim() const { return length(data().spread); }
  /// The pilot's, for (n, d) centred points, in the units of `gradients`.
  [[nodiscard]] Vector predicted_gradients(const Vector& at) const;

  const Pilot& pilot;
  Context host = Context::cpu({.threads = 1});
  Vector value_points;  ///< (n, d), not centred
  Vector values;
  Vector points;     ///< (n', d), centred
  Vector gradients;  ///< (n', d), by inputs of unit spread; the pilot's if none are observed
  bool has_slopes = false;

 private:
  void read(const Observed& observed, bool with_values);

  Vector shares_;  ///< of each output
};

}  // namespace drff::detail
