// Observations as the solvers hold them: complete, centred, in double, and in the back end's
// memory.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "solvers/normal_matrix.hpp"

namespace drff::detail {

/// Q observations at each of n sites. A site is one point, or K if there are combinations.
struct Block {
  OperatorSet operators;
  std::vector<Index> series;  ///< (Q): the noise level of each observation of a site
  /// (Q): at how many sites it is observed. Only a combination can be missing; it is then all
  /// zeros.
  std::vector<Index> counts;
  Index sites = 0;
  Array points;        ///< (n K, d)
  Array values;        ///< (n Q, R)
  Array combinations;  ///< (n Q, K P), or no data

  [[nodiscard]] Index site_rows() const { return length(series); }
  [[nodiscard]] bool combines() const { return combinations.data != nullptr; }
  /// Whether Phi' W Phi is cheaper from Z'Z than from the rows of Phi.
  [[nodiscard]] bool shares_waves() const { return !combines() && operators.size() > 1; }
  /// For each observation of a site, its series' number.
  [[nodiscard]] std::vector<double> pick(std::span<const double> per_series) const;
  /// It shares the memory. `counts` is not kept.
  [[nodiscard]] Block slice(Index first, Index count) const;
};

using Blocks = std::vector<Block>;

/// Calls `visit(part, first_site)` for even parts of at most `most` sites.
template <class Visit>
void for_each_part(const Block& block, Index most, Visit&& visit) {
  const Index step = even_step(block.sites, most);
  for (Index first = 0; first < block.sites; first += step) {
    visit(block.slice(first, std::min(step, block.sites - first)), first);
  }
}

/// How many sites' features, of every operator at every point, to form and use at a time.
Index sites_per_pass(const FeatureMap<double>& phi, const Block& block);

// Below, Phi has a row for each observation of the block.

/// Phi theta
Array evaluate(const FeatureMap<double>& phi, const Block& block, ConstView theta);
/// The block's values, less Phi theta.
Array residuals(const FeatureMap<double>& phi, const Block& block, ConstView theta);
/// sum += Phi' v
void add_projection(const FeatureMap<double>& phi, const Block& block, const Array& v, View sum);
/// The dense `out` = Phi
void stack_features(const FeatureMap<double>& phi, const Block& block, View out);
/// From a row for each observation to one for each operator at each point.
Array uncombine(Algebra& algebra, const Block& block, const Array& rows);

/// Multiplies each observation's row by its series' factor.
void scale_rows(Algebra& algebra, const Block& block, std::span<const double> per_series,
                View rows);
/// totals(s, c) += the sum of a o b over the rows of series s. `a` and `b` are dense, and `totals`
/// is on the host.
void add_series_dots(Algebra& algebra, const Block& block, ConstView a, ConstView b, View totals);
/// Adds Phi' W Phi, where W is each series' precision.
void accumulate(const FeatureMap<double>& phi, const Block& block,
                const std::vector<double>& precisions, NormalMatrix& sum);

/// The mean squared length of the rows of each of `series` series; 0 for one that does not occur.
std::vector<double> prior_variances(const FeatureMap<double>& phi, const Blocks& blocks,
                                    Index series);

/// b becomes (L L')^-1 b, for the Cholesky factor L.
void solve_cholesky(Algebra& algebra, ConstView factor, View b);
/// x - centre, from any memory. The centre is one row in the back end's.
Array centred_copy(Algebra& algebra, InputView x, ConstView centre);

/// a(:, c) . b(:, c) for each column.
std::vector<double> column_dots(Algebra& algebra, ConstView a, ConstView b);
/// out = in diag(factors) + beta out
void add_scaled_columns(Algebra& algebra, ConstView in, const std::vector<double>& factors,
                        double beta, View out);
std::vector<double> roots_of(std::vector<double> numbers);

}  // namespace drff::detail
