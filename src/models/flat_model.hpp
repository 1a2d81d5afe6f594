// Writes the array of drff/detail/flat_layout.hpp, in double, and estimates what rounding it and
// its sums would cost.
#pragma once

#include <span>

#include "backend/dense.hpp"
#include "backend/polynomial.hpp"
#include "backend/warp_functions.hpp"
#include "drff/detail/flat_layout.hpp"
#include "drff/kernel.hpp"

namespace drff::detail {

struct KernelTerm;

/// sum_j sum_b coefficients(j Q + b, r) M_b k(z, centres_j), on the host.
struct HostExpansion {
  ConstView centres;
  const OperatorSet& operators;
  ConstView coefficients;
};

class FlatModel {
 public:
  /// `reach` is the largest |z| of each input, where rounding is to be judged.
  FlatModel(Index outputs, Index block, Vector reach)
      : numbers(outputs), variances(outputs), block_(block), reach_(std::move(reach)) {}

  /// The outputs that the columns of the next terms belong to.
  void select(std::span<const Index> outputs) { chosen_ = outputs; }

  // All arrays are on the host.
  void add_polynomial(const Polynomial& polynomial);
  /// (2m, R) coefficients of cosines and then sines, inside a (2, d) window unless that is empty.
  void add_waves(ConstView frequencies, ConstView coefficients, std::span<const double> window);
  void add_expansion(const Kernel& kernel, const HostExpansion& expansion);
  /// Before and after the terms behind it. `box` is that of the inputs, or empty.
  void add_warp(std::span<const Coordinate> coordinates, const Vector& centre, const Vector& box,
                bool enters);
  void add_exponentials();
  void add_link(Index output, Index lender, double factor);

  Vector numbers;           ///< from the constants on
  Vector variances;         ///< of each output's rounding error, in squared roundoffs
  Index largest_whole = 0;  ///< of the counts and places, which must not be rounded

 private:
  [[nodiscard]] Index dim() const { return static_cast<Index>(reach_.size()); }
  void put(Index whole);
  /// Starts a term of rows, and returns for each of its outputs the column, or -1.
  std::vector<Index> start(FlatKind kind, Index items);
  [[nodiscard]] std::vector<Index> columns_of_all() const;
  /// `number(item, row)`
  template <class Number>
  void put_rows(Index items, Index rows, Number&& number);
  void note_rounding(Index column, double square, Index items, double phase_square = 0);
  void add_radial(const KernelTerm& term, const Vector& matrix, const HostExpansion& expansion);
  void add_formulas(const KernelTerm& term, const HostExpansion& expansion);

  Index block_;
  Vector reach_;
  std::span<const Index> chosen_;
};

}  // namespace drff::detail
