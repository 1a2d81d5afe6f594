// The half of a step of descent that does not depend on the size of the batch.
#pragma once

#include "backend/descent.hpp"

namespace drff::detail {

/// Of Kingma and Ba's moments.
inline constexpr double kMeanMemory = 0.9;
inline constexpr double kSquareMemory = 0.99;

DRFF_HOST_DEVICE double variance_of(SquareSum errors) {
  constexpr double kLeast = 1e-28;
  return errors.count > 0 ? std::fmax(errors.squares / errors.count, kLeast) : kLeast;
}

/// Adds the last pass to a pool's recent errors, whose deviation is then its rows' limit.
DRFF_HOST_DEVICE void update_losses(const DescentJob& job, Index member, Index pool, Index r) {
  constexpr double kErrorMemory = 0.98;
  SquareSum sum = job.pooled[(member * job.pools + pool) * job.outputs + r];
  sum = {kErrorMemory * sum.squares, kErrorMemory * sum.count};
  for (Index row = 0; row < job.row_count; ++row) {
    for (Index slice = 0; slice < kDescentSlices && job.rows[row].pool == pool; ++slice) {
      const SquareSum more =
          job.tallies[((member * kDescentSlices + slice) * job.row_count + row) * job.outputs + r];
      sum = {sum.squares + more.squares, sum.count + more.count};
    }
  }
  if (sum.count < 0.5) return;  // a rare row keeps the size that its errors last had
  job.pooled[(member * job.pools + pool) * job.outputs + r] = sum;
  const double deviation = std::sqrt(variance_of(sum));
  for (Index row = 0; row < job.row_count; ++row) {
    if (job.rows[row].pool != pool) continue;
    const double limit = deviation / job.rows[row].unit;
    job.losses[(member * job.row_count + row) * job.outputs + r] = {limit, 1 / (limit * limit)};
  }
}

/// The update of `Width` neighbouring frequencies of a panel: one for a GPU's thread, and many for
/// a CPU's vectors.
///
/// An operator with the symbol a + i b has p = a theta_cos + b theta_sin, and
/// q = a theta_sin - b theta_cos. So the chain rule leads from p and q to theta, and through a and
/// b to w.
template <int Width>
class FrequencyUpdate {
 public:
  DRFF_HOST_DEVICE FrequencyUpdate(const DescentJob& job, Index member, Index first) : job_(job) {
    const Index panel = first / kDescentPanel;
    const Index lane = first % kDescentPanel;
    state_ = job.state + lane +
             (member * job.panels + panel) * kDescentPlanes * job.parameters() * kDescentPanel;
    tables_ = job.tables_of(member) + panel * job.panel_size() + lane;
    sums_ = job.sums_of(member, 0) + panel * job.panel_size() + lane;
    const Index count = job.frequency_counts[member];
    const double amplitude = 1 / std::sqrt(static_cast<double>(count));
    each([&](int j) { amplitudes_[j] = first + j < count ? amplitude : 0; });
  }

  DRFF_HOST_DEVICE void run(double rate) const {
    for (Index c = 0; c < job_.dim; ++c) add_slices(c, 1 / job_.inverse_spread[c], gradient(c));
    for (Index row = job_.dim; row < job_.parameters(); ++row)
      each([to = gradient(row)](int j) { to[j] = 0; });
    for (Index op = 0; op < job_.operator_count; ++op) add_gradient(op);
    for (Index row = 0; row < job_.parameters(); ++row) move(row, rate * job_.step_sizes[row]);
    for (Index c = 0; c < job_.dim; ++c) {
      each([to = tables_ + c * kDescentPanel, w = parameter(c),
            spread = 1 / job_.inverse_spread[c]](int j) {
        to[j] = static_cast<float>(w[j] * spread);
      });
    }
    for (Index op = 0; op < job_.operator_count; ++op) fold(op);
  }

 private:
  using Lanes = double[Width];

  template <class Body>
  DRFF_HOST_DEVICE static void each(Body body) {
    DRFF_SIMD
    for (int j = 0; j < Width; ++j) body(j);
  }

  [[nodiscard]] DRFF_HOST_DEVICE double* at(DescentPlane plane, Index row) const {
    return state_ + (plane * job_.parameters() + row) * kDescentPanel;
  }
  [[nodiscard]] DRFF_HOST_DEVICE double* parameter(Index row) const { return at(kParameters, row); }
  [[nodiscard]] DRFF_HOST_DEVICE double* gradient(Index row) const { return at(kGradient, row); }

  DRFF_HOST_DEVICE void add_slices(Index row, double factor, double* total) const {
    float sum[Width] = {};
    for (Index slice = 0; slice < kDescentSlices; ++slice) {
      const float* part = sums_ + slice * job_.panels * job_.panel_size() + row * kDescentPanel;
      each([&](int j) { sum[j] += part[j]; });
    }
    each([&](int j) { total[j] = factor * sum[j]; });
  }

  /// sum += `factor` times a term of a symbol, without its axis number `skipped`.
  DRFF_HOST_DEVICE void add_term(SymbolTerm term, int skipped, const double* factor,
                                 double* sum) const {
    Lanes product;
    each([&](int j) { product[j] = term.coefficient * amplitudes_[j] * factor[j]; });
    for (int k = 0; k < term.order; ++k) {
      const double* w = parameter(job_.symbols.axes[term.first_axis + k]);
      if (k != skipped) each([&](int j) { product[j] *= w[j]; });
    }
    each([&](int j) { sum[j] += product[j]; });
  }

  /// Over its unit.
  DRFF_HOST_DEVICE void find_symbol(Index op, Lanes& a, Lanes& b) const {
    Lanes factor;
    each([&, inverse = 1 / job_.operator_units[op]](int j) {
      factor[j] = inverse;
      a[j] = b[j] = 0;
    });
    for (Index t = job_.symbols.first_term[op]; t < job_.symbols.first_term[op + 1]; ++t) {
      const SymbolTerm term = job_.symbols.terms[t];
      term.order % 2 == 0 ? add_term(term, -1, factor, a) : add_term(term, -1, factor, b);
    }
  }

  DRFF_HOST_DEVICE void add_gradient(Index op) const {
    const double inverse = 1 / job_.operator_units[op];
    Lanes a;
    Lanes b;
    Lanes by_a = {};
    Lanes by_b = {};
    find_symbol(op, a, b);
    for (Index f = 0; f < job_.functions(); ++f) {
      Lanes by_p;
      Lanes by_q;
      add_slices(job_.table_row(op) + 2 * f, 1, by_p);
      add_slices(job_.table_row(op) + 2 * f + 1, 1, by_q);
      const double* cosine = parameter(job_.dim + f);
      const double* sine = parameter(job_.dim + job_.functions() + f);
      double* by_cosine = gradient(job_.dim + f);
      double* by_sine = gradient(job_.dim + job_.functions() + f);
      each([&](int j) {
        by_cosine[j] += a[j] * by_p[j] - b[j] * by_q[j];
        by_sine[j] += b[j] * by_p[j] + a[j] * by_q[j];
        by_a[j] += inverse * (cosine[j] * by_p[j] + sine[j] * by_q[j]);
        by_b[j] += inverse * (sine[j] * by_p[j] - cosine[j] * by_q[j]);
      });
    }
    for (Index t = job_.symbols.first_term[op]; t < job_.symbols.first_term[op + 1]; ++t) {
      const SymbolTerm term = job_.symbols.terms[t];
      for (int k = 0; k < term.order; ++k) {
        double* by_w = gradient(job_.symbols.axes[term.first_axis + k]);
        term.order % 2 == 0 ? add_term(term, k, by_a, by_w) : add_term(term, k, by_b, by_w);
      }
    }
  }

  DRFF_HOST_DEVICE void move(Index row, double size) const {
    each([size, x = parameter(row), slope = gradient(row), mean = at(kMeans, row),
          square = at(kSquares, row)](int j) {
      mean[j] += (1 - kMeanMemory) * (slope[j] - mean[j]);
      square[j] += (1 - kSquareMemory) * (slope[j] * slope[j] - square[j]);
      x[j] -= size * mean[j] / std::sqrt(square[j] + 1e-300);
    });
  }

  DRFF_HOST_DEVICE void fold(Index op) const {
    Lanes a;
    Lanes b;
    find_symbol(op, a, b);
    for (Index f = 0; f < job_.functions(); ++f) {
      const double* cosine = parameter(job_.dim + f);
      const double* sine = parameter(job_.dim + job_.functions() + f);
      float* pair = tables_ + (job_.table_row(op) + 2 * f) * kDescentPanel;
      each([&](int j) {
        pair[j] = static_cast<float>(a[j] * cosine[j] + b[j] * sine[j]);
        pair[kDescentPanel + j] = static_cast<float>(a[j] * sine[j] - b[j] * cosine[j]);
      });
    }
  }

  const DescentJob& job_;
  double* state_;
  float* tables_;
  const float* sums_;
  Lanes amplitudes_;  ///< 0 for the padding, which then never moves
};

}  // namespace drff::detail
