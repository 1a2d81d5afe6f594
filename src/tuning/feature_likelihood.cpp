// The gradient is taken in reverse. With U = W^(1/2) Phi, whitened residuals e_r, and R outputs,
// the derivative by U is R U A^-1 - sum_r e_r theta_r' / a_r. That is carried back to the cosines
// and sines Z and to the symbols, and from those to the frequencies, at about twice the cost of the
// value.
#include "tuning/feature_likelihood.hpp"

#include <cmath>
#include <numeric>

#include "operators/symbols.hpp"

namespace drff::detail {
namespace {

/// The last steps back, to the logarithms of the frequencies.
class FrequencyGradient {
 public:
  FrequencyGradient(const FeatureMap<double>& phi, Readback& readback)
      : algebra_(algebra_of(phi)),
        readback_(readback),
        w_(phi.frequencies()),
        by_phase_(algebra_.zeros(w_.rows, w_.cols)),
        total_(w_.rows, w_.cols) {
    std::fill_n(total_.data(), total_.size(), 0.0);
  }

  /// `adjoint` is overwritten.
  void add_waves(ConstView points, ConstView waves, View adjoint) {
    const View phases = half(adjoint, 1);
    algebra_.combine({1, phases, half(waves, 0)}, phases);
    algebra_.combine({-1, half(adjoint, 0), half(waves, 1), 1}, phases);
    algebra_.gemm(1, phases.transposed(), points, 1, by_phase_);
  }

  void add_symbols(const OperatorSet& operators, ConstView adjoint) {
    readback_.add(adjoint, [this, operators](const Vector& numbers) {
      add_symbols_on_host(operators, {numbers.data(), operators.size(), 2 * w_.rows});
    });
  }

  /// It finishes the readback.
  Matrix<double> finish() && {
    readback_.add(by_phase_, [this](const Vector& by_phase) {
      for (Index k = 0; k < total_.size(); ++k) total_.data()[k] += by_phase[k] * w_.data[k];
    });
    readback_.finish();
    return std::move(total_);
  }

 private:
  /// w_c times the derivative of a monomial by w_c is the monomial, once for each factor w_c.
  void add_symbols_on_host(const OperatorSet& operators, ConstView adjoint) {
    const SymbolTable table(operators, 1);
    for (Index op = 0; op < table.size(); ++op) {
      for (Index t = table.first_term[op]; t < table.first_term[op + 1]; ++t) {
        const auto [coefficient, first_axis, order] = table.terms[t];
        const auto axes = std::span(table.axes).subspan(first_axis, order);
        for (Index j = 0; j < w_.rows; ++j) {
          double term = coefficient * adjoint(op, order % 2 * w_.rows + j);
          for (const int axis : axes) term *= w_(j, axis);
          for (const int axis : axes) total_(j, axis) += term;
        }
      }
    }
  }

  Algebra& algebra_;
  Readback& readback_;
  ConstView w_;
  Array by_phase_;
  Matrix<double> total_;
};

class Evaluation {
 public:
  Evaluation(const FeatureMap<double>& phi, const ResidentBlocks& blocks,
             const std::vector<double>& precisions)
      : phi_(phi),
        algebra_(algebra_of(phi)),
        precisions_(precisions),
        roots_(roots_of(precisions)),
        counts_(count_by_series(blocks, length(precisions))),
        outputs_(blocks[0].values.cols),
        columns_(blocks[0].coupled * phi.columns()),
        squares_(precisions.size() * outputs_) {
    Index rows = 0;
    for (const ResidentBlock& block : blocks) rows += block.values.rows;
    dual_ = 3 * rows <= 2 * columns_;
    // The stacked parts come first, so that their residuals line up with the rows of U.
    rows = 0;
    for (const bool stacked : {true, false}) {
      for (const ResidentBlock& block : blocks) {
        if (stacked != (dual_ || !block.shares_waves())) continue;
        parts_.push_back({block, rows, stacked});
        rows += block.values.rows;
      }
      if (stacked && rows > 0)
        stack_ = algebra_.allocate(rows, columns_, "the features for tuning");
    }
    errors_ = algebra_.allocate(rows, outputs_);
  }

  /// False if the factorisation fails.
  bool solve() {
    const Index side = dual_ ? stack_.rows : columns_;
    factor_ = algebra_.zeros(side, side, "the normal equations for tuning");
    algebra_.combine({}, diagonal(factor_));
    for (Part& part : parts_) prepare(part);
    if (stack_.data != nullptr) algebra_.syrk(dual_ ? stack_ : stack_.transposed(), 1, factor_);
    algebra_.factor(factor_);
    readback_.add(diagonal(factor_), pivots_);
    if (algebra_.is_on_host() && !are_pivots(pivots_)) return false;
    theta_ = algebra_.zeros(columns_, outputs_);
    dual_ ? solve_dual() : solve_primal();
    for (const Part& part : parts_) {
      const View errors = part.rows_of(errors_);
      add_series_dots(readback_, part.block, errors, errors,
                      {squares_.data(), length(counts_), outputs_});
    }
    readback_.add_column_dots(theta_, theta_,
                              [this](Vector found) { objectives_ = std::move(found); });
    readback_.finish();
    return are_pivots(pivots_);
  }

  /// An output that is all zeros says nothing, and is left out.
  void set_value(std::optional<double> variance, Likelihood& result) {
    double shared = 0;
    for (const double pivot : pivots_) shared += 2 * std::log(pivot);
    for (Index s = 0; s < length(counts_); ++s) {
      if (precisions_[s] == 0) counts_[s] = 0;
      if (counts_[s] > 0) shared -= counts_[s] * std::log(precisions_[s]);
    }
    const double count = std::accumulate(counts_.begin(), counts_.end(), 0.0);
    for (Index k = 0; k < length(squares_); ++k) objectives_[k % outputs_] += squares_[k];
    for (const double objective : objectives_) {
      const double a = variance.value_or(objective / count);
      result.variances.push_back(objective > 0 ? a : 0);
      inverse_variances_.push_back(objective > 0 ? 1 / a : 0);
      if (objective == 0) continue;
      ++active_;
      result.value += (shared + objective / a + count * std::log(a)) / 2;
      result.by_variance += (count - objective / a) / 2;
    }
  }

  void set_gradient(Likelihood& result) {
    algebra_.invert(factor_);
    algebra_.mirror(factor_);
    const Array pulls = algebra_.allocate(errors_.rows, outputs_);  // e_r / a_r
    add_scaled_columns(algebra_, errors_, inverse_variances_, 0, pulls);
    std::vector<double>& by_precision = result.by_precision;
    by_precision.assign(counts_.size(), 0);  // at first R tr(U_s A^-1 U_s')
    FrequencyGradient gradient(phi_, readback_);
    if (stack_.data != nullptr) carry_back_stack(pulls, gradient, by_precision);
    for (const Part& part : parts_) {
      if (!part.stacked) carry_back_waves(part, part.rows_of(pulls), gradient, by_precision);
    }
    result.by_frequency = std::move(gradient).finish();
    for (Index s = 0; s < length(counts_); ++s) {
      const double fit = std::inner_product(inverse_variances_.begin(), inverse_variances_.end(),
                                            &squares_[s * outputs_], 0.0);
      by_precision[s] = (by_precision[s] + fit - active_ * counts_[s]) / 2;
    }
  }

 private:
  struct Part {
    const ResidentBlock& block;
    Index first_row;
    bool stacked;
    Array waves{};  ///< Z and Z'Z, unless it is stacked
    Array g{};

    [[nodiscard]] Array rows_of(const Array& all) const {
      return {all.slice_rows(first_row, block.values.rows), all.memory};
    }
  };

  [[nodiscard]] SymbolRows symbols_of(const ResidentBlock& block) const {
    return {algebra_, symbols_on_host(block.operators, phi_.frequencies())};
  }

  void prepare(Part& part) const {
    if (part.stacked) {
      stack_features(phi_, part.block, part.rows_of(stack_));
      scale_rows(part.block, roots_, part.rows_of(stack_));
      return;
    }
    part.waves = waves_at(phi_, part.block.points);
    part.g = algebra_.allocate(phi_.columns(), phi_.columns(), "the normal equations for tuning");
    algebra_.syrk(part.waves.transposed(), 0, part.g);
    algebra_.mirror(part.g);
    symbols_of(part.block).add_sandwich(part.g, part.block.pick(precisions_), false, factor_);
  }

  void whiten_values() const {
    for (const Part& part : parts_) {
      algebra_.copy(part.block.values, part.rows_of(errors_));
      scale_rows(part.block, roots_, part.rows_of(errors_));
    }
  }

  /// With fewer observations than columns, I + U U' is the smaller matrix with A's determinant.
  void solve_dual() const {
    whiten_values();
    solve_cholesky(algebra_, factor_, errors_);
    algebra_.gemm(1, stack_.transposed(), errors_, 0, theta_);
  }

  void solve_primal() const {
    whiten_values();
    const auto stacked_errors = errors_.slice_rows(0, stack_.rows);
    if (stack_.data != nullptr) algebra_.gemm(1, stack_.transposed(), stacked_errors, 0, theta_);
    const Array right = algebra_.copy_of(theta_.transposed());
    for (const Part& part : parts_) {
      if (part.stacked) continue;
      const Array sums = wave_sums(part, part.rows_of(errors_));
      const SymbolRows symbols = symbols_of(part.block);
      for (Index op = 0; op < part.block.operators.size(); ++op) {
        symbols.add_product(sums.slice_rows(op * outputs_, outputs_), op, false, right);
      }
    }
    algebra_.copy(right.transposed(), theta_);
    solve_cholesky(algebra_, factor_, theta_);
    if (stack_.data != nullptr) algebra_.gemm(-1, stack_, theta_, 1, stacked_errors);
    for (const Part& part : parts_) {
      if (part.stacked) continue;
      const Array folded = folded_theta(part);
      algebra_.gemm(-1, part.waves, folded.transposed(), 1,
                    reshaped(part.rows_of(errors_), folded.rows));
    }
  }

  /// Multiplies row a R + r by the root of operator a's precision.
  void whiten(const Part& part, View per_operator) const {
    const std::vector<double> roots = part.block.pick(roots_);
    const View rows = reshaped(per_operator, outputs_ * phi_.columns()).transposed();
    add_scaled_columns(algebra_, rows, roots, 0, rows);
  }

  /// (P R, 2m): W^(1/2) v' Z
  [[nodiscard]] Array wave_sums(const Part& part, ConstView v) const {
    Array sums = algebra_.allocate(part.block.operators.size() * outputs_, phi_.columns());
    algebra_.gemm(1, reshaped(v, sums.rows).transposed(), part.waves, 0, sums);
    whiten(part, sums);
    return sums;
  }

  /// (P R, 2m): W^(1/2) theta' T_p', so that Z times its transpose is U theta.
  [[nodiscard]] Array folded_theta(const Part& part) const {
    Array folded = algebra_.zeros(part.block.operators.size() * outputs_, phi_.columns());
    const SymbolRows symbols = symbols_of(part.block);
    for (Index op = 0; op < part.block.operators.size(); ++op) {
      symbols.add_product(theta_.transposed(), op, true,
                          folded.slice_rows(op * outputs_, outputs_));
    }
    whiten(part, folded);
    return folded;
  }

  void carry_back_waves(const Part& part, ConstView pulls, FrequencyGradient& gradient,
                        std::vector<double>& leverages) {
    const SymbolRows symbols = symbols_of(part.block);
    std::vector<double> weights = part.block.pick(precisions_);
    for (double& weight : weights) weight *= active_;

    const Array by_symbol = symbols.sandwich_gradient(part.g, factor_, weights);
    readback_.add_column_dots(by_symbol.transposed(), symbols.rows().transposed(),
                              [&part, &leverages](const Vector& traces) {
                                for (Index op = 0; op < length(traces); ++op)
                                  leverages[part.block.series[op]] += traces[op];
                              });
    const Array sums = wave_sums(part, pulls);
    for (Index op = 0; op < part.block.operators.size(); ++op) {
      symbols.add_product_gradient(-1, sums.slice_rows(op * outputs_, outputs_),
                                   theta_.transposed(), op, by_symbol);
    }
    gradient.add_symbols(part.block.operators, by_symbol);

    const Array& middle = part.g;  // which is no longer needed
    algebra_.combine({0}, middle);
    symbols.add_sandwich(factor_, weights, true, middle);
    algebra_.mirror(middle);
    const Array by_wave = algebra_.allocate(part.waves.rows, part.waves.cols);
    const Array folded = folded_theta(part);
    algebra_.gemm(1, part.waves, middle, 0, by_wave);
    algebra_.gemm(-1, reshaped(pulls, folded.rows), folded, 1, by_wave);
    gradient.add_waves(part.block.points, part.waves, by_wave);
  }

  void carry_back_stack(ConstView pulls, FrequencyGradient& gradient,
                        std::vector<double>& leverages) {
    const Array by_row = algebra_.allocate(stack_.rows, stack_.cols, "the features for tuning");
    algebra_.gemm(active_, dual_ ? factor_ : stack_, dual_ ? stack_ : factor_, 0, by_row);
    readback_.add_column_dots(
        by_row.transposed(), stack_.transposed(), [this, &leverages](const Vector& traces) {
          for (const Part& part : parts_) {
            for (Index row = 0; part.stacked && row < part.block.values.rows; ++row)
              leverages[part.block.series[row % part.block.site_rows()]] +=
                  traces[part.first_row + row];
          }
        });
    algebra_.gemm(-1, pulls.slice_rows(0, stack_.rows), theta_.transposed(), 1, by_row);
    for (const Part& part : parts_) {
      if (!part.stacked) continue;
      scale_rows(part.block, roots_, part.rows_of(by_row));
      carry_back_rows(part.block, part.rows_of(by_row), gradient);
    }
  }

  void carry_back_rows(const ResidentBlock& block, const Array& by_row,
                       FrequencyGradient& gradient) const {
    const SymbolRows symbols = symbols_of(block);
    const Index count = block.operators.size();
    const Array by_symbol = algebra_.zeros(count, phi_.columns());
    for_each_part(block, sites_per_pass(phi_, block), [&](const ResidentBlock& tile, Index first) {
      const View rows = by_row.slice_rows(first * block.site_rows(), tile.rows);
      const Array by_feature =
          tile.is_plain() ? Array{rows, nullptr} : tile.expand(lane(rows, 0, tile.coupled));
      for (Index g = 1; g < tile.coupled; ++g)
        algebra_.combine({1, tile.expand(lane(rows, g, tile.coupled), g), {}, 1}, by_feature);
      const Array waves = waves_at(phi_, tile.points);
      const Array by_wave = algebra_.zeros(waves.rows, waves.cols);
      for (Index op = 0; op < count; ++op) {
        const ConstView of_op(by_feature.data + op * waves.cols, waves.rows, waves.cols,
                              count * waves.cols);
        symbols.add_product(of_op, op, true, by_wave);
        symbols.add_product_gradient(1, waves, of_op, op, by_symbol);
      }
      gradient.add_waves(tile.points, waves, by_wave);
    });
    gradient.add_symbols(block.operators, by_symbol);
  }

  const FeatureMap<double>& phi_;
  Algebra& algebra_;
  Readback readback_{algebra_};  ///< finished once for the value, and once for the gradient
  const std::vector<double>& precisions_;
  std::vector<double> roots_;
  std::vector<double> counts_;
  Index outputs_;
  Index columns_;                ///< of Phi
  std::vector<double> squares_;  ///< (series, R): of the whitened residuals
  bool dual_ = false;
  std::vector<Part> parts_;
  Array stack_;   ///< the rows of U for the stacked parts
  Array errors_;  ///< the whitened residuals
  Array factor_;  ///< of A, or of its dual; later the inverse
  Vector pivots_;
  Array theta_;
  Vector objectives_;
  std::vector<double> inverse_variances_;
  double active_ = 0;  ///< outputs that count
};

}  // namespace

std::optional<Likelihood> likelihood(const FeatureMap<double>& phi, const ResidentBlocks& blocks,
                                     const std::vector<double>& precisions,
                                     std::optional<double> variance, bool with_gradient) {
  const Stage stage(phi.context(), "likelihood");
  Evaluation evaluation(phi, blocks, precisions);
  if (!evaluation.solve()) return std::nullopt;
  Likelihood result;
  evaluation.set_value(variance, result);
  if (!std::isfinite(result.value)) return std::nullopt;
  if (!with_gradient) return result;
  evaluation.set_gradient(result);
  if (std::ranges::any_of(result.by_precision, [](double slope) { return std::isnan(slope); }))
    return std::nullopt;
  return result;
}

}  // namespace drff::detail
