// Descent on the frequencies w and the coefficients theta of several Fourier expansions at once,
// called members. Nothing leaves the back end's memory. A step has two halves:
//
// 1. The update, in f64, is in descent_update.hpp. It takes Adam's step along the last gradient,
// and
//    folds theta and each operator's symbol into tables p and q.
// 2. The pass, in f32, is each back end's own. For the entries i of a mini-batch it forms
//
//      u_ik = sum_j p_kj cos t_ij + q_kj sin t_ij,  with t_ij = w_j.x_i,
//
//    turns those into v, the loss's derivatives by u, and sums its derivatives by w, p and q.
//
// The pass works in units in which every input has a spread of 1, so f32 has the range for any
// data.
#pragma once

#include <algorithm>
#include <cmath>

#include "operators/symbols.hpp"

namespace drff::detail {

/// Frequencies are stored in panels of this many. The last is padded.
inline constexpr Index kDescentPanel = 64;
/// A batch is cut into this many slices, which can be passed at once. Their sums are added in a
/// fixed order, so the result does not depend on who passed them.
inline constexpr Index kDescentSlices = 8;

/// The sites of a block of observations, with Q rows and P operators.
struct SiteArrays {
  const double* points;        ///< (E, d)
  const double* values;        ///< (n Q, R), times their weights
  const double* weights;       ///< (n Q), or null
  const double* coefficients;  ///< (E, Q, P), or null if the rows are the operators
  const Index* starts;         ///< (n + 1): the sites' first entries, or null for one each
  const double* masks;         ///< (E, G): 1 at each entry's output, or null if G = 1
  Index rows;
  Index operators;
  Index first_row = 0;  ///< among those of all the blocks
  Index first_operator = 0;

  [[nodiscard]] DRFF_HOST_DEVICE Index first_entry(Index site) const {
    return starts == nullptr ? site : starts[site];
  }
  [[nodiscard]] DRFF_HOST_DEVICE double weight(Index site, Index q) const {
    return weights == nullptr ? 1 : weights[site * rows + q];
  }
};

/// Consecutive sites of one block.
struct SiteRun {
  Index first;
  Index count;
};

/// A row's errors, times its unit, are pooled with others' to find their usual size.
struct RowPool {
  Index pool;
  double unit;
};

/// The loss is Huber's, which is quadratic up to `limit`.
struct RowLoss {
  double limit;
  double precision;
};

struct SquareSum {
  double squares;
  double count;
};

/// Each is (parameters, kDescentPanel). The rows are w, then theta of the cosines and of the sines.
enum DescentPlane : std::uint8_t { kParameters, kGradient, kMeans, kSquares, kDescentPlanes };

struct DescentJob {
  Index members;
  Index panels;  ///< of each member
  Index dim;
  Index outputs;  ///< R
  Index coupled;  ///< G
  Index pools;

  Index block_count;
  Index row_count;  ///< of all the blocks
  Index operator_count;
  const SiteArrays* blocks;
  const RowPool* rows;
  SymbolArrays symbols;
  const double* operator_units;   ///< the size of each symbol at w = 1 / spread
  const double* inverse_spread;   ///< (d)
  const double* step_sizes;       ///< (parameters)
  const Index* frequency_counts;  ///< (members)

  double* state;       ///< (members, panels, planes)
  float* tables;       ///< (members, panels, table_rows, kDescentPanel): w, then each p and its q
  float* sums;         ///< the derivatives by the tables, for each slice
  SquareSum* tallies;  ///< (members, slices, rows, R), of the last pass
  SquareSum* pooled;   ///< (members, pools, R), of recent ones
  RowLoss* losses;     ///< (members, rows, R)
  float* columns;      ///< (members, slices, column_room), for u and then v
  double* residuals;   ///< (members, slices, residual_room)
  Index column_room;
  Index residual_room;

  [[nodiscard]] DRFF_HOST_DEVICE Index functions() const { return coupled * outputs; }
  [[nodiscard]] DRFF_HOST_DEVICE Index parameters() const { return dim + 2 * functions(); }
  [[nodiscard]] DRFF_HOST_DEVICE Index table_row(Index op) const {
    return dim + 2 * op * functions();
  }
  [[nodiscard]] DRFF_HOST_DEVICE Index panel_size() const {
    return table_row(operator_count) * kDescentPanel;
  }
  [[nodiscard]] DRFF_HOST_DEVICE float* tables_of(Index member) const {
    return tables + member * panels * panel_size();
  }
  [[nodiscard]] DRFF_HOST_DEVICE float* sums_of(Index member, Index slice) const {
    return sums + (member * kDescentSlices + slice) * panels * panel_size();
  }
};

struct DescentStep {
  double rate;          ///< multiplies the step sizes
  const SiteRun* runs;  ///< (members, blocks), in the back end's memory
};

/// What one slice of a member's batch has of one block, and the pass's way from u to v. Sites and
/// entries count from its own first. A column k is (operator, coupled output, output).
class BatchSlice {
 public:
  DRFF_HOST_DEVICE BatchSlice(const DescentJob& job, const SiteRun* runs, Index member, Index slice,
                              Index number)
      : block(job.blocks[number]),
        columns(job.columns + (member * kDescentSlices + slice) * job.column_room),
        width(block.operators * job.functions()),
        job_(job),
        residuals_(job.residuals + (member * kDescentSlices + slice) * job.residual_room),
        losses_(job.losses + (member * job.row_count + block.first_row) * job.outputs),
        tallies_(job.tallies +
                 ((member * kDescentSlices + slice) * job.row_count + block.first_row) *
                     job.outputs) {
    const SiteRun run = runs[member * job.block_count + number];
    first_site_ = run.first + run.count * slice / kDescentSlices;
    sites = run.first + run.count * (slice + 1) / kDescentSlices - first_site_;
    first_entry_ = block.first_entry(first_site_);
    entries = first_entry(sites);
  }

  [[nodiscard]] DRFF_HOST_DEVICE Index first_entry(Index site) const {
    return block.first_entry(first_site_ + site) - first_entry_;
  }
  [[nodiscard]] DRFF_HOST_DEVICE float coordinate(Index entry, Index c) const {
    return static_cast<float>(block.points[(first_entry_ + entry) * job_.dim + c] *
                              job_.inverse_spread[c]);
  }

  /// First, for every site, row and output.
  DRFF_HOST_DEVICE void find_residual(Index site, Index q, Index r) const {
    double sum = 0;
    if (block.coefficients == nullptr) {
      sum = unit(q) * columns[site * width + q * job_.outputs + r];
    } else {
      for (Index e = first_entry(site); e < first_entry(site + 1); ++e) {
        for (Index p = 0; p < block.operators; ++p) {
          for (Index g = 0; g < job_.coupled; ++g)
            sum += coefficient(e, q, p) * mask(e, g) * unit(p) * column(e, p, g, r);
        }
      }
    }
    const Index at = first_site_ + site;
    residual(site, q, r) =
        block.values[(at * block.rows + q) * job_.outputs + r] - block.weight(at, q) * sum;
  }

  /// Then, for every row and output.
  DRFF_HOST_DEVICE void tally(Index q, Index r) const {
    SquareSum sum{0, 0};
    for (Index site = 0; site < sites; ++site) {
      const double error = job_.rows[block.first_row + q].unit * residual(site, q, r);
      sum.squares += error * error;
      sum.count += block.weight(first_site_ + site, q) == 0 ? 0 : 1;
    }
    tallies_[q * job_.outputs + r] = sum;
  }

  /// And for every site, operator and output, v takes the place of u.
  DRFF_HOST_DEVICE void find_adjoints(Index site, Index p, Index r) const {
    if (block.coefficients == nullptr) {
      columns[site * width + p * job_.outputs + r] =
          static_cast<float>(unit(p) * loss_slope(site, p, r));
      return;
    }
    for (Index e = first_entry(site); e < first_entry(site + 1); ++e) {
      double sum = 0;
      for (Index q = 0; q < block.rows; ++q) sum += coefficient(e, q, p) * loss_slope(site, q, r);
      for (Index g = 0; g < job_.coupled; ++g)
        column(e, p, g, r) = static_cast<float>(mask(e, g) * unit(p) * sum);
    }
  }

  SiteArrays block;
  float* columns;  ///< (entries, width)
  Index width;
  Index sites;
  Index entries;

 private:
  [[nodiscard]] DRFF_HOST_DEVICE double unit(Index p) const {
    return job_.operator_units[block.first_operator + p];
  }
  [[nodiscard]] DRFF_HOST_DEVICE double coefficient(Index e, Index q, Index p) const {
    return block.coefficients[((first_entry_ + e) * block.rows + q) * block.operators + p];
  }
  [[nodiscard]] DRFF_HOST_DEVICE double mask(Index e, Index g) const {
    return block.masks == nullptr ? 1 : block.masks[(first_entry_ + e) * job_.coupled + g];
  }
  [[nodiscard]] DRFF_HOST_DEVICE float& column(Index e, Index p, Index g, Index r) const {
    return columns[e * width + (p * job_.coupled + g) * job_.outputs + r];
  }
  [[nodiscard]] DRFF_HOST_DEVICE double& residual(Index site, Index q, Index r) const {
    return residuals_[(site * block.rows + q) * job_.outputs + r];
  }
  /// By the prediction, before its weight.
  [[nodiscard]] DRFF_HOST_DEVICE double loss_slope(Index site, Index q, Index r) const {
    const RowLoss loss = losses_[q * job_.outputs + r];
    double error = residual(site, q, r);
    error = error < loss.limit ? error : loss.limit;
    error = error > -loss.limit ? error : -loss.limit;
    return -error * loss.precision * block.weight(first_site_ + site, q);
  }

  const DescentJob& job_;
  double* residuals_;
  const RowLoss* losses_;
  SquareSum* tallies_;
  Index first_site_;
  Index first_entry_;
};

}  // namespace drff::detail
