// The points of a lattice, as sums of a leading point and a trailing one. The first has the
// coordinates of some axes, the second those of the rest, and both are 0 elsewhere.
#pragma once

#include <cfloat>
#include <vector>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "base/view_checks.hpp"
#include "drff/error.hpp"
#include "drff/matrix.hpp"

namespace drff::detail {

class Lattice {
 public:
  /// `fetch` copies an axis to the host. A point has `width` results.
  template <class Fetch>
  Lattice(const std::vector<InputView>& axes, Index dim, Index width, Fetch&& fetch) {
    if (length(axes) != dim) {
      throw InvalidArgument(cat("the lattice has ", axes.size(),
                                axes.size() == 1 ? " axis" : " axes", ", but the model has ",
                                counted(dim, "input")));
    }
    Index size = 1;
    for (const InputView axis : axes) {
      const std::string name = cat("axis ", axes_.size(), " of the lattice");
      check_input(name, axis);
      if (axis.rows > 1 && axis.cols > 1)
        throw InvalidArgument(cat(name, " must be one row or one column of coordinates"));
      const Matrix<double>& own =
          axes_.emplace_back(axis.rows * axis.cols == 0 ? Matrix<double>() : fetch(axis));
      if (own.size() > 0) report_non_finite(name, find_beyond_on_host(own, DBL_MAX));
      size = row_count(size, own.size());
    }
    // A trailing point costs some times as much as a leading one, for each of its results.
    const auto cost = [&](Index split) {
      return static_cast<double>(count(0, split)) +
             3 * static_cast<double>(width) * static_cast<double>(count(split, dim));
    };
    for (Index split = 1; split < dim; ++split)
      split_ = cost(split) < cost(split_) ? split : split_;
  }

  [[nodiscard]] std::vector<Index> shape() const {
    std::vector<Index> lengths;
    lengths.reserve(axes_.size());
    for (const Matrix<double>& axis : axes_) lengths.push_back(axis.size());
    return lengths;
  }
  [[nodiscard]] const std::vector<Matrix<double>>& axes() const { return axes_; }

  /// Point i of the lattice, in row order, is leading point i / trailing() and trailing point
  /// i % trailing().
  [[nodiscard]] Index leading() const { return count(0, split_); }
  [[nodiscard]] Index trailing() const { return count(split_, length(axes_)); }
  [[nodiscard]] Matrix<double> leading(Index first, Index rows) const {
    return points(0, split_, first, rows);
  }
  [[nodiscard]] Matrix<double> trailing(Index first, Index rows) const {
    return points(split_, length(axes_), first, rows);
  }

 private:
  [[nodiscard]] Index count(Index begin, Index end) const {
    Index product = 1;
    for (Index c = begin; c < end; ++c) product *= axes_[c].size();
    return product;
  }

  [[nodiscard]] Matrix<double> points(Index begin, Index end, Index first, Index rows) const {
    Matrix<double> x(rows, length(axes_));
    std::fill_n(x.data(), x.size(), 0.0);
    for (Index i = 0; i < rows; ++i) {
      for (Index c = end - 1, rest = first + i; c >= begin; rest /= axes_[c--].size())
        x(i, c) = axes_[c].data()[rest % axes_[c].size()];
    }
    return x;
  }

  std::vector<Matrix<double>> axes_;
  Index split_ = 0;
};

}  // namespace drff::detail
