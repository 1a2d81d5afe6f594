#include "kernels/grid.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <queue>

#include "base/arithmetic.hpp"
#include "base/require.hpp"
#include "drff/limits.hpp"
#include "kernels/derivatives.hpp"
#include "kernels/smoothness.hpp"
#include "kernels/spectral_density.hpp"

namespace drff::detail {
namespace {

/// Stands for the 2^d frequencies that differ only in their signs.
struct Cell {
  double density;
  std::array<double, limits::kMaxGridDim> w;
  Index last_step;  ///< the input along which it was reached

  bool operator<(const Cell& other) const {
    return density != other.density ? density < other.density : w > other.w;
  }
};

class GridSearch {
 public:
  GridSearch(const Kernel& kernel, Index most, const std::vector<double>& extent)
      : dim_(length(extent)),
        signs_(Index{1} << (dim_ - 1)),
        cell_count_(most / signs_),
        extent_(extent),
        density_(kernel, dim_),
        lengthscales_(density_.longest_lengthscales()) {
    require_between("the number of frequencies of a grid", most, signs_,
                    limits::kMaxGridFrequencies);
    for (Index c = 0; c < dim_; ++c) add_checks(kernel, c);
  }

  /// Margins are in lengthscales. Where rounding hides the error, the narrowest one wins.
  [[nodiscard]] double best_margin() const {
    constexpr double kRounding = 1e-13;
    double best = 4;
    for (const auto& [step, reach] : {std::pair{1.5, 8}, {1.07, 5}, {1.015, 4}}) {
      const double centre = best;
      double least = HUGE_VAL;
      for (int k = -reach; k <= reach + (step == 1.5 ? 6 : 0); ++k) {
        const double margin = centre * std::pow(step, k);
        const double error = std::max(error_of(cells(margin), margin), kRounding);
        if (error < 0.999 * least) std::tie(least, best) = std::pair(error, margin);
      }
    }
    return best;
  }

  [[nodiscard]] Grid grid(double margin) const {
    const std::vector<Cell> taken = cells(margin);
    const Index count = length(taken) * signs_;
    Grid found{{count, dim_, "the frequencies"}, {}, error_of(taken, margin)};
    for (Index j = 0; j < count; ++j) {
      const Cell& cell = taken[j / signs_];
      found.weights.push_back(static_cast<double>(2 * count) * volume(margin) * cell.density);
      for (Index c = 0; c < dim_; ++c)
        found.frequencies(j, c) = ((2 * (j % signs_)) >> c) % 2 == 0 ? cell.w[c] : -cell.w[c];
    }
    return found;
  }

 private:
  /// The kernel at an offset along one input.
  struct Check {
    Index input;
    double offset;
    double value;
    double curvature;  ///< -k''; 0 if the kernel has none
  };
  static constexpr Index kChecksPerInput = 4;

  void add_checks(const Kernel& kernel, Index input) {
    const Operator slope(dim_, {{1, {static_cast<int>(input)}}});
    const bool is_smooth = has_gram_mean(kernel, slope, slope);
    const auto exact =
        kernel_derivatives(kernel.spec(), {value(dim_), is_smooth ? slope * slope : value(dim_)});
    std::vector<double> z(dim_ + exact->scratch_size());
    const double near = std::min(extent_[input] / 3, lengthscales_[input] / 2);
    for (const double offset : {0.0, near, 0.9 * extent_[input], extent_[input]}) {
      std::array<double, 2> found{};
      z[input] = offset;
      exact->evaluate(z.data(), found.data(), z.data() + dim_);
      checks_.push_back({input, offset, found[0], is_smooth ? -found[1] : 0});
    }
  }

  [[nodiscard]] double spacing(Index input, double margin) const {
    return 2 * std::numbers::pi / (extent_[input] + margin * lengthscales_[input]);
  }

  [[nodiscard]] double volume(double margin) const {
    double product = 1;
    for (Index c = 0; c < dim_; ++c) product *= spacing(c, margin);
    return product;
  }

  /// The densest ones, grown from the origin. Stepping only along later inputs reaches each once.
  [[nodiscard]] std::vector<Cell> cells(double margin) const {
    constexpr double kNegligible = 1e-32;
    Cell first{};
    for (Index c = 0; c < dim_; ++c) first.w[c] = spacing(c, margin) / 2;
    double peak = first.density = density_(first.w.data());
    std::priority_queue<Cell> border;
    std::vector<Cell> taken;
    for (border.push(first); length(taken) < cell_count_;) {
      const Cell cell = taken.emplace_back(border.top());
      border.pop();
      for (Index c = cell.last_step; c < dim_; ++c) {
        Cell next{0, cell.w, c};
        next.w[c] = first.w[c] * (std::round(cell.w[c] / first.w[c]) + 2);
        peak = std::max(peak, next.density = density_(next.w.data()));
        border.push(next);
      }
      if (border.top().density < kNegligible * peak) break;
    }
    return taken;
  }

  [[nodiscard]] double error_of(const std::vector<Cell>& taken, double margin) const {
    const double scale = static_cast<double>(2 * signs_) * volume(margin);
    double largest = 0;
    for (const Check& check : checks_) {
      double value = 0;
      double curvature = 0;
      for (const Cell& cell : taken) {
        const double w = cell.w[check.input];
        const double term = scale * cell.density * std::cos(w * check.offset);
        value += term;
        curvature += w * w * term;
      }
      const Check& peak = checks_[check.input * kChecksPerInput];
      largest = std::max(largest, std::abs(value - check.value) / peak.value);
      if (peak.curvature > 0)
        largest = std::max(largest, std::abs(curvature - check.curvature) / peak.curvature);
    }
    return largest;
  }

  Index dim_;
  Index signs_;  ///< frequencies in a cell, since w and -w are one
  Index cell_count_;
  const std::vector<double>& extent_;
  SpectralDensity density_;
  std::vector<double> lengthscales_;
  std::vector<Check> checks_;
};

}  // namespace

std::vector<double> extent_of_each_input(std::span<const double> given, Index dim) {
  require_between("the number of inputs of a grid", dim, 1, limits::kMaxGridDim);
  if (length(given) != 1 && length(given) != dim) {
    throw InvalidArgument(cat("a grid needs one extent, or one for each of the ",
                              counted(dim, "input"), ", but there are ", given.size()));
  }
  std::vector<double> extent(given.begin(), given.end());
  extent.resize(dim, given[0]);
  for (const double range : extent) {
    if (!(range >= 0) || !std::isfinite(range))
      throw InvalidArgument(cat("an extent must be finite and not negative, not ", range));
  }
  return extent;
}

Grid make_grid(const Kernel& kernel, Index most, const std::vector<double>& extent) {
  const GridSearch search(kernel, most, extent);
  return search.grid(search.best_margin());
}

}  // namespace drff::detail
