#pragma once

#include <cstdint>
#include <vector>

#include "spectra/spectrum.hpp"

namespace drff::detail {

/// A DrawProgram's arrays, on the host.
struct DrawPlan {
  DrawProgram settings;  ///< with no pointers set
  std::vector<std::uint32_t> sobol_directions;
  std::vector<DrawTerm> terms;
  std::vector<DrawFactor> factors;
  std::vector<Distribution> distributions;
  std::vector<double> numbers;

  /// `place(array)` returns where the drawer can read that array.
  template <class Place>
  [[nodiscard]] DrawProgram program(Place&& place) const {
    DrawProgram placed = settings;
    placed.sobol_directions = place(sobol_directions);
    placed.terms = place(terms);
    placed.factors = place(factors);
    placed.distributions = place(distributions);
    placed.numbers = place(numbers);
    return placed;
  }

  [[nodiscard]] DrawProgram on_host() const {
    return program([](const auto& array) { return array.data(); });
  }
};

}  // namespace drff::detail
