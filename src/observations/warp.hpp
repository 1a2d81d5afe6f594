// What stands between the caller's inputs and outputs and a shift-invariant kernel.
#pragma once

#include <string>
#include <vector>

#include "backend/warp_functions.hpp"
#include "drff/fit.hpp"

namespace drff::detail {

struct Warp {
  static Warp identity(Index dim);
  /// That of the periods and of log_output; empty if there are neither.
  static Warp stated(const FitOptions& options, Index dim);

  [[nodiscard]] bool empty() const { return coordinates.empty(); }
  [[nodiscard]] Index dim() const { return static_cast<Index>(coordinates.size()); }
  [[nodiscard]] std::vector<Index> inputs_of(Coordinate::Kind kind) const;
  /// This one, and then another that has no period, and leaves alone what this one changes.
  [[nodiscard]] Warp then(const Warp& next) const;
  /// Of the coordinates; none if the inputs have none.
  [[nodiscard]] std::vector<std::string> names(std::vector<std::string> of_inputs) const;
  /// With the same coordinates for each input's lengthscale, if it has one for each.
  [[nodiscard]] Kernel on_coordinates(const Kernel& kernel) const;

  Index inputs = 0;
  /// One for each input, and then the sine of each that has a period.
  std::vector<Coordinate> coordinates{};
  bool log_output = false;
};

/// Operators on f(u(x)), or on its exponential, in terms of partial derivatives of f.
struct ChainRule {
  ChainRule(const Warp& warp, const OperatorSet& outer, bool is_exponential);

  /// `place(array)` returns where that can be read.
  template <class Place>
  [[nodiscard]] ApplyChainRule function(const Warp& warp, Place&& place) const {
    return {place(warp.coordinates), place(first_term), place(terms), place(factors),
            warp.log_output};
  }

  std::vector<Index> first_term{0};
  std::vector<ChainTerm> terms;
  std::vector<Index> factors;
  OperatorSet inner;  ///< the value is the first
};

}  // namespace drff::detail
