#include "jobs/tiling.hpp"

#include <algorithm>
#include <cmath>

#include "base/arithmetic.hpp"

namespace drff::jobs {
namespace {

using detail::ceil_div;
using detail::even_step;

/// A tile of features is best left in the cache for its write. One of a Gram matrix must repay
/// the cosines and sines of its points. Larger ones would only make a kill cost more.
constexpr Index kMostFeatureBytes = Index{8} << 20;
constexpr Index kMostGramBytes = Index{64} << 20;
/// The last round of tiles then leaves ranks idle for a small part of the job.
constexpr Index kTilesPerRank = 16;

Index root(Index number) {
  return static_cast<Index>(std::sqrt(static_cast<double>(number)));
}

Run run_of(Index number, Index step, Index total) {
  return {number * step, std::min(step, total - number * step)};
}

}  // namespace

Index ResultShape::most_points(Index memory_bytes) const {
  return std::max<Index>(memory_bytes / 8 / (8 * dim), 1);
}

Index ResultShape::most_operators(Index memory_bytes) const {
  const Index bytes_each = width * entry_bytes();
  if (operators * bytes_each <= memory_bytes / 8 * 3) return operators;
  // A map keeps the tables of the last few runs, each of which is half a tile.
  return even_step(operators,
                   std::max<Index>(std::min(memory_bytes / 8, kMostFeatureBytes) / bytes_each, 1));
}

Steps plan_steps(const ResultShape& shape, Index memory_bytes, bool in_order, int ranks) {
  if (shape.x_points == 0 || shape.y_points == 0) return {};
  if (const Index run = shape.most_operators(memory_bytes); !shape.has_y && run < shape.operators)
    return {1, run, 1};
  const Index pair = shape.operators * shape.width;
  const Index entries =
      std::min(memory_bytes / 8 * 3, shape.has_y ? kMostGramBytes : kMostFeatureBytes) /
      shape.entry_bytes();
  Index pairs = entries / pair;
  if (ranks > 1) {
    const Index tiles = kTilesPerRank * ranks * (shape.symmetric ? 2 : 1);
    pairs = std::min(pairs, shape.x_points * shape.y_points / tiles);
  }
  const Index most = shape.most_points(memory_bytes);
  const auto step = [](Index total, Index wanted, Index limit) {
    return even_step(total, std::clamp<Index>(wanted, 1, limit));
  };
  if (in_order && shape.has_y && pairs < shape.y_points)
    return {1, 1, step(shape.y_points, entries / shape.width, shape.y_points)};
  if (in_order)
    return {step(shape.x_points, pairs / shape.y_points, most), shape.operators, shape.y_points};
  const Index side = step(shape.x_points, root(pairs), most);
  if (shape.symmetric) return {side, shape.operators, side, true};
  const Index y = step(shape.y_points, pairs / side, shape.y_points);
  return {step(shape.x_points, pairs / y, most), shape.operators, y};
}

Tiling::Tiling(const ResultShape& shape, const Steps& steps, bool in_order)
    : shape_(shape),
      steps_(steps),
      in_order_(in_order),
      down_(ceil_div(shape.x_points, steps.x)),
      through_(ceil_div(shape.operators, steps.operators)),
      across_(ceil_div(shape.y_points, steps.y)) {}

Index Tiling::count() const {
  return steps_.triangular ? down_ * (down_ + 1) / 2 : down_ * through_ * across_;
}

Index Tiling::largest_entries() const {
  return steps_.x * steps_.operators * steps_.y * shape_.width;
}

Tile Tiling::operator[](Index number) const {
  Index i = number / across_ / through_;
  Index j = number % across_;
  Index run = number / across_ % through_;
  if (!in_order_ && !shape_.has_y) {  // all the points share the tables of a run of operators
    i = number % down_;
    run = number / down_;
  }
  if (steps_.triangular) {
    // The diagonal comes first. Below it, row i starts at tile i (i - 1) / 2.
    const Index below = number - down_;
    i = below < 0 ? number : root(2 * below);
    if (below >= 0 && i * (i + 1) / 2 <= below) ++i;
    j = below < 0 ? number : below - i * (i - 1) / 2;
  }
  const Run x = run_of(i, steps_.x, shape_.x_points);
  const Run operators = run_of(run, steps_.operators, shape_.operators);
  const Run y = run_of(j, steps_.y, shape_.y_points);
  return {x,
          operators,
          y,
          {x.first * shape_.operators + operators.first, x.count * operators.count},
          {y.first * shape_.width, y.count * shape_.width},
          steps_.triangular && i != j};
}

}  // namespace drff::jobs
