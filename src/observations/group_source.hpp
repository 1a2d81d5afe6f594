// One of the caller's groups of observations, in whichever form and memory it comes.
#pragma once

#include <list>

#include "backend/backend.hpp"
#include "drff/fit.hpp"
#include "observations/block.hpp"

namespace drff::detail {

/// What checking a group finds. But for the first two, they mean nothing if it has no sites.
struct GroupShape {
  Index sites = 0;
  Index first_sharer = -1;  ///< the first group with its view of points
  Index rows = 0;           ///< Q
  Index outputs = 0;        ///< of its values, or that its entries name
  Index entries = 1;        ///< of a typical site
  bool is_sum = false;
  bool names_outputs = false;
  bool has_row_noise = false;
  bool has_weights = false;
  bool is_weighted_by_output = false;

  [[nodiscard]] auto layout() const {
    return std::tie(rows, is_sum, names_outputs, has_row_noise, has_weights);
  }
};

/// Throws InvalidArgument for a wrong shape or noise level.
GroupShape check_group(const Observations& group, Index dim, bool has_ridge);

/// Reads a checked group, which it borrows. Its row 0 is row `top` of a stream. Each call throws
/// InvalidArgument for a number that is not allowed.
class GroupSource {
 public:
  GroupSource(Backend& backend, const Observations& group, Index top);

  /// Gives a block with no sites the entries of these rows. Where it couples outputs that the group
  /// does not name, row q of output g becomes its row q G + g.
  void read_entries(Index first, Index count, Block& block) const;
  /// A row of `values` for each site. `deviations` has the same shape, or no data.
  void read_values(Index first, View values, View deviations) const;

 private:
  void add_entry(Index entry, Index point, Index output, Block& block) const;

  Backend& backend_;
  const Observations& group_;
  Index top_;
  // Of a sum, on the host:
  InputView points_;
  std::vector<InputView>
      components_;  ///< the coefficients of each, with `across_` entries in a row
  Index across_ = 1;
  std::list<Matrix<double>> copies_;
};

}  // namespace drff::detail
