// Moves weights from scattered points to regular nodes by B-splines, as a nonuniform Fourier
// transform does. A wave of frequency w then has, over the nodes, its sum over the points times
// `response(w)`, to 3e-14 of the weights. It computes on the host.
#pragma once

#include <vector>

#include "backend/algebra.hpp"

namespace drff::detail {

class NodeSpreading {
 public:
  /// A point reaches this many nodes of each input.
  static constexpr Index kWidth = 16;

  /// For one or two inputs. Along input c the waves have under `turns[c]` turns in `periods[c]`,
  /// which multiplies each by `sign`.
  NodeSpreading(const std::vector<double>& periods, const std::vector<Index>& turns, double sign);

  /// The nodes of all inputs together, of which the last runs fastest.
  [[nodiscard]] Index size() const;
  [[nodiscard]] std::vector<double> nodes(Index input) const;
  [[nodiscard]] double response(Index input, double frequency) const;

  /// Row r of `sums` gains column r of `weights`. With no data, that is one column of ones.
  void add(InputView points, InputView weights, View sums) const;

 private:
  struct Line {
    double spacing;
    Index cells;  ///< in a period
  };

  std::vector<Line> lines_;
  double sign_;
};

}  // namespace drff::detail
