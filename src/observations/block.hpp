// The one form of observations: a functional with weights. A site has Q rows, and row q observes
//
//   weight(q) sum over its entries e, and over p, of coefficients(e, q, p) (L_p f_output(e))(x_e)
//
// with the noise of its series.
#pragma once

#include <cmath>
#include <numbers>
#include <span>

#include "backend/dense.hpp"
#include "base/arithmetic.hpp"
#include "drff/operators.hpp"
#include "drff/team.hpp"

namespace drff::detail {

/// What the sites of a block have in common.
struct Layout {
  OperatorSet operators;      ///< P of them
  std::vector<Index> series;  ///< (Q): the noise level of each row of a site
  Index columns = 1;          ///< R, of the values: outputs that see the same rows
  /// Whether a site has coefficients. Without them it has one point, and its rows are the
  /// operators.
  bool is_sum = false;
  Index coupled = 1;  ///< G: if above 1, each entry acts on one of this many outputs
  Index design = 0;   ///< the number of the reader's

  [[nodiscard]] Index site_rows() const { return length(series); }
  [[nodiscard]] Index dim() const { return operators.dim(); }
};

/// One site of a block, with K entries. A row of values is all finite or all NaN.
struct Site {
  const Layout& layout;
  Index number;
  Index fold;            ///< as FoldRule::of
  View points;           ///< (K, d)
  View coefficients;     ///< (K, Q P) of a sum
  const Index* outputs;  ///< (K) if they are coupled
  View values;           ///< (Q, R)
  double* weights;       ///< (Q), or null. Until the site is standardised they are deviations.

  [[nodiscard]] bool has(Index row) const { return !std::isnan(values(row, 0)); }
  [[nodiscard]] bool has_any() const;
  void drop(Index row) const { std::fill_n(&values(row, 0), values.cols, std::nan("")); }
};

struct Block : Layout {
  explicit Block(Layout layout) : Layout(std::move(layout)) {}

  [[nodiscard]] Index sites() const { return length(numbers); }
  [[nodiscard]] Index first_entry(Index site) const {
    return is_sum ? (site == 0 ? 0 : ends[site - 1]) : site;
  }
  /// A view, through which the numbers may be changed.
  [[nodiscard]] Site site(Index k) const;
  void add(const Site& site);
  /// How many doubles it holds.
  [[nodiscard]] Index size() const {
    return length(points) + length(coefficients) + length(values) + length(weights);
  }

  // The members of its sites, one after another.
  std::vector<Index> numbers;
  std::vector<Index> folds;
  std::vector<Index> ends;  ///< of the entries of each site of a sum
  Vector points;
  Vector coefficients;
  std::vector<Index> outputs;
  Vector values;
  Vector weights;
};

/// The sites of every rank, in order.
Block concatenate(const Team& team, Block mine);

/// Sites are ranked in [0, 1) by multiples of the golden ratio, which spreads every range of ranks
/// evenly over a table, however that is sorted. Validation takes the lowest, and tuning the next.
inline double rank_of(Index site) {
  const double turns = static_cast<double>(site + 1) * (std::numbers::phi - 1);
  return turns - std::floor(turns);
}

template <class T, class Items>
void append(std::vector<T>& to, const Items& more) {
  to.insert(to.end(), more.begin(), more.end());
}

}  // namespace drff::detail
