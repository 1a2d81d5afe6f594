#include "solvers/node_spreading.hpp"

#include <array>
#include <cmath>

#include "backend/centre.hpp"
#include "base/arithmetic.hpp"
#include "base/host_arrays.hpp"

namespace drff::detail {
namespace {

constexpr Index kSplineWidth = NodeSpreading::kWidth;
/// A wave's nearest alias is then 7 times as fast, and so has 7^-16 of its response.
constexpr Index kNodesInATurn = 8;

using Shares = std::array<double, kSplineWidth>;

/// Entry (k, i) is the coefficient of u^k in the share of node i, for a point at u in its cell.
/// The B-splines of order n obey (n - 1) M_n(t) = t M_(n-1)(t) + (n - t) M_(n-1)(t - 1).
constexpr auto kSplinePieces = [] {
  std::array<Shares, kSplineWidth> pieces{};
  pieces[0].back() = 1;
  for (int n = 2; n <= kSplineWidth; ++n) {
    const std::array<Shares, kSplineWidth> lower = pieces;
    for (int i = 0; i < kSplineWidth; ++i) {
      const auto start = static_cast<double>(kSplineWidth - 1 - i);
      const auto at = [&](int k, int node) {
        return k >= 0 && node < kSplineWidth ? lower[k][node] : 0;
      };
      for (int k = 0; k < kSplineWidth; ++k) {
        pieces[k][i] =
            (start * at(k, i) + at(k - 1, i) + (n - start) * at(k, i + 1) - at(k - 1, i + 1)) /
            (n - 1);
      }
    }
  }
  return pieces;
}();

Shares shares_at(double u, double factor) {
  Shares shares = kSplinePieces.back();
  for (Index k = kSplineWidth - 2; k >= 0; --k) {
#pragma GCC unroll 16
    for (Index i = 0; i < kSplineWidth; ++i) shares[i] = shares[i] * u + kSplinePieces[k][i];
  }
  for (double& share : shares) share *= factor;
  return shares;
}

}  // namespace

NodeSpreading::NodeSpreading(const std::vector<double>& periods, const std::vector<Index>& turns,
                             double sign)
    : sign_(sign) {
  for (Index c = 0; c < length(periods); ++c) {
    const Index cells = kNodesInATurn * turns[c];
    lines_.push_back({periods[c] / static_cast<double>(cells), cells});
  }
}

Index NodeSpreading::size() const {
  Index count = 1;
  for (const Line& line : lines_) count *= line.cells + kWidth;
  return count;
}

std::vector<double> NodeSpreading::nodes(Index input) const {
  const auto [spacing, cells] = lines_[input];
  const Index first = 1 - (cells + kWidth) / 2;
  std::vector<double> places(cells + kWidth);
  for (Index k = 0; k < length(places); ++k) places[k] = spacing * static_cast<double>(first + k);
  return places;
}

double NodeSpreading::response(Index input, double frequency) const {
  const double angle = frequency * lines_[input].spacing / 2;
  return angle == 0 ? 1 : std::pow(std::sin(angle) / angle, kWidth);
}

void NodeSpreading::add(InputView points, InputView weights, View sums) const {
  const Index row_length = lines_.back().cells + kWidth;
  const Index rows = lines_.size() == 1 ? 1 : kWidth;
  Shares slow{1};
  Shares fast{};
  for (Index i = 0; i < points.rows; ++i) {
    Index corner = 0;
    for (Index c = 0; c < length(lines_); ++c) {
      const auto cells = static_cast<double>(lines_[c].cells);
      double place = entry(points, i, c) / lines_[c].spacing;
      int periods = 0;
      if (std::abs(place) > cells / 2) place = std::remquo(place, cells, &periods);
      const double cell = std::floor(place);
      (c + 1 < length(lines_) ? slow : fast) =
          shares_at(place - cell, periods % 2 == 0 ? 1 : sign_);
      corner = corner * row_length + static_cast<Index>(cell + cells / 2);
    }
    for (Index r = 0; r < sums.rows; ++r) {
      const double weight = weights.rows == 0 ? 1 : entry(weights, i, r);
      for (Index row = 0; row < rows; ++row) {
        double* to = &sums(r, corner + row * row_length);
        const double share = weight * slow[row];
#pragma GCC unroll 16
        for (Index k = 0; k < kWidth; ++k) to[k] += share * fast[k];
      }
    }
  }
}

}  // namespace drff::detail
