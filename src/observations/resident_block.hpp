// A Block in a back end's memory, as every solver takes it.
#pragma once

#include <functional>

#include "backend/readback.hpp"
#include "backend/tables.hpp"
#include "observations/block.hpp"

namespace drff::detail {

/// C maps the P operators at each of its points to its rows. Copies and slices share the memory.
class ResidentBlock : public Layout {
 public:
  /// `observed` lists, in rising order, those of the n Q rows that it has; empty for all. It is
  /// exported for the conformance suite.
  DRFF_API ResidentBlock(Backend& backend, const Block& block,
                         const std::vector<Index>& observed = {}, Index top = 0);

  [[nodiscard]] Backend& backend() const { return *backend_; }
  /// The columns of C.
  [[nodiscard]] Index width() const { return points.rows * operators.size(); }
  /// The most that one site has of those.
  [[nodiscard]] Index site_width() const { return shared_->most_entries * operators.size(); }
  /// Whether C is the identity.
  [[nodiscard]] bool is_plain() const {
    return !is_sum && weights.data == nullptr && shared_->observed.empty();
  }
  /// Whether Phi' W Phi is cheaper from Z'Z than from the rows of Phi.
  [[nodiscard]] bool shares_waves() const { return is_plain() && operators.size() > 1; }
  /// For each row of a site, its series' number.
  [[nodiscard]] Vector pick(std::span<const double> per_series) const;
  [[nodiscard]] ResidentBlock slice(Index first, Index count) const;
  /// Of a whole block that has all its rows.
  [[nodiscard]] SiteArrays arrays() const;
  /// Of a sum, without the weights.
  [[nodiscard]] Functionals functionals() const;

  /// out = C_g in, where C_g has the entries of one of the coupled outputs. Strides may be any.
  void reduce(ConstView in, View out, Index g = 0, double beta = 0) const;
  /// Its last step, from all the n Q rows: the weights, and the choice of the observed ones.
  void weigh(ConstView in, View out) const;
  /// C_g' in, dense.
  [[nodiscard]] Array expand(ConstView in, Index g = 0) const;

  /// The (rows, k) observations of k functions, from their (width, G k) derivatives.
  void observe(ConstView derivatives, View out) const;
  /// Its transpose.
  [[nodiscard]] Array spread(const Array& in) const;

  Index sites;
  Index first_row;  ///< among all the observations
  Index rows;
  /// (Q): at how many sites each row has a weight other than 0. A slice does not keep it.
  std::vector<Index> counts;
  Array points;        ///< (E, d)
  Array coefficients;  ///< (E, Q P) of a sum
  Array weights;       ///< (n Q, 1), or no data
  Array values;        ///< (n Q, R), unless the block has none

 private:
  struct Shared {
    ResidentTables tables;
    std::vector<Index> starts{};  ///< (n + 1), of a sum
    std::vector<Index> outputs{};
    std::vector<Index> observed{};
    Index most_entries = 1;
    const Index* resident_starts = nullptr;
    const Index* resident_observed = nullptr;
    const Index* entry_sites = nullptr;
    Array coefficients{};
    Array masks{};  ///< (E, G): 1 at each entry's output
  };

  [[nodiscard]] Index first_entry(Index site) const;
  [[nodiscard]] RowList observed_rows() const;
  void keep_output(Index g, ConstView derivatives, View out) const;

  Backend* backend_;
  std::shared_ptr<const Shared> shared_;
  Index first_site_ = 0;  ///< of the block that was loaded
};

using ResidentBlocks = std::vector<ResidentBlock>;
using VisitBlock = std::function<void(const ResidentBlock&)>;

/// Blocks that are in memory, or that are read again for each pass.
struct BlockStream {
  Index sites = 0;  ///< at most
  std::function<void(const VisitBlock&)> for_each;
};

BlockStream stream_of(ResidentBlocks blocks);

/// Calls `visit(part, first_site)` for even parts of at most `most` sites, and one at least.
template <class Visit>
void for_each_part(const ResidentBlock& block, Index most, Visit&& visit) {
  const Index step = even_step(block.sites, std::max<Index>(most, 1));
  for (Index first = 0; first < block.sites; first += step)
    visit(block.slice(first, std::min(step, block.sites - first)), first);
}

/// Where coupled outputs share basis functions, column j G + g is function j of output g. These are
/// one output's columns.
template <class T>
MatrixView<T> lane(MatrixView<T> all, Index g, Index coupled) {
  return {all.data + g * all.col_stride, all.rows, all.cols / coupled, all.row_stride,
          all.col_stride * coupled};
}

using FillDerivatives = std::function<void(ConstView points, const OperatorSet&, View out)>;

/// (N, k): the observations of k functions, whose (E P, G k) derivatives `fill` writes.
Array observe(const ResidentBlocks& blocks, Index columns, const FillDerivatives& fill);

/// (N, p G): those of p basis functions of each output, whose (E P, p) derivatives it writes.
Array observe_basis(const ResidentBlocks& blocks, Index count, const FillDerivatives& fill);

// The rest is for blocks that have all their rows.

/// The observations of each of `series` series.
Vector count_by_series(const ResidentBlocks& blocks, Index series);

/// Multiplies each observation's row by its series' factor.
void scale_rows(const ResidentBlock& block, std::span<const double> per_series, View rows);

/// totals(s, c) += the sum of a o b over the rows of series s. `a` and `b` are dense, and `totals`
/// is on the host. It is complete once the readback is finished.
void add_series_dots(Readback& readback, const Layout& block, ConstView a, ConstView b,
                     View totals);

}  // namespace drff::detail
