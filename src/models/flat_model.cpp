#include "models/flat_model.hpp"

#include <cfloat>
#include <cmath>
#include <numbers>

#include "drff/matrix.hpp"
#include "kernels/radial_blocks.hpp"
#include "kernels/radial_formula.hpp"
#include "kernels/tabulated_formulas.hpp"
#include "observations/block.hpp"

namespace drff::detail {

void FlatModel::put(Index whole) {
  largest_whole = std::max(largest_whole, whole);
  numbers.push_back(static_cast<double>(whole));
}

std::vector<Index> FlatModel::columns_of_all() const {
  std::vector<Index> columns(variances.size(), -1);
  for (Index k = 0; k < length(chosen_); ++k) columns[chosen_[k]] = k;
  return columns;
}

std::vector<Index> FlatModel::start(FlatKind kind, Index items) {
  put(static_cast<Index>(kind));
  put(chosen_.size() == 1 ? chosen_[0] : kAllOutputs);
  put(items);
  return chosen_.size() == 1 ? std::vector<Index>{0} : columns_of_all();
}

template <class Number>
void FlatModel::put_rows(Index items, Index rows, Number&& number) {
  numbers.resize(numbers.size() + block_);
  for (Index row = 0; row < rows; ++row) {
    for (Index item = 0; item < round_up(items, block_) + block_; ++item)
      numbers.push_back(item < items ? number(item, row) : 0);
  }
}

// A summand is rounded a few times, and then carried through half of a GPU's sequential sum.
void FlatModel::note_rounding(Index column, double square, Index items, double phase_square) {
  variances[chosen_[column]] += square * (2 + phase_square + static_cast<double>(items) / 8);
}

void FlatModel::add_warp(std::span<const Coordinate> coordinates, const Vector& centre,
                         const Vector& box, bool enters) {
  put(static_cast<Index>(FlatKind::kWarp));
  put(enters ? 1 : 0);
  for (Index j = 0; j < dim(); ++j) {
    const Coordinate& u = coordinates[j];
    const double rough = block_ == kFlatBlock<float> ? static_cast<float>(centre[j]) : centre[j];
    append(numbers, Vector{rough, centre[j] - rough, u.scale, u.knee});
    const bool is_on_circle = u.kind >= Coordinate::Kind::kCosine;
    reach_[j] = is_on_circle ? u.scale / std::numbers::pi : 0;
    for (Index k = u.input; k < length(box) && !is_on_circle; k += length(box) / 2)
      reach_[j] = std::max(reach_[j], std::abs(u.derivative(0, box[k]) - centre[j]));
  }
}

void FlatModel::add_link(Index output, Index lender, double factor) {
  for (const Index whole : {static_cast<Index>(FlatKind::kLink), output, lender}) put(whole);
  numbers.push_back(factor);
  variances[output] += factor * factor * variances[lender];
}

void FlatModel::add_exponentials() {
  for (const Index r : chosen_) {
    put(static_cast<Index>(FlatKind::kExponential));
    put(r);
  }
}

void FlatModel::add_polynomial(const Polynomial& polynomial) {
  const Index d = dim();
  for (Index r = 0; r < length(chosen_); ++r) {
    numbers[chosen_[r]] += polynomial.constants[r];
    variances[chosen_[r]] += std::pow(polynomial.constants[r], 2) / 2;
    if (polynomial.degree == 0) continue;
    for (const Index whole :
         {static_cast<Index>(FlatKind::kPolynomial), chosen_[r], Index{polynomial.degree}})
      put(whole);
    const auto put_term = [&](double coefficient, double size) {
      numbers.push_back(coefficient);
      variances[chosen_[r]] += std::pow(coefficient * size, 2) / 2;
    };
    for (Index c = 0; c < d; ++c) put_term(polynomial.linear[r * d + c], reach_[c]);
    for (Index k = 0; k < d * d && polynomial.degree > 1; ++k)
      put_term(polynomial.quadratic[r * d * d + k], reach_[k / d] * reach_[k % d]);
  }
}

void FlatModel::add_waves(ConstView frequencies, ConstView coefficients,
                          std::span<const double> window) {
  const Index m = frequencies.rows;
  const std::vector<Index> columns = start(FlatKind::kWaves, m);
  Vector peaks(dim());
  for (Index j = 0; j < m; ++j) {
    double phase_square = 0;
    for (Index c = 0; c < dim(); ++c) {
      peaks[c] = std::max(peaks[c], std::abs(frequencies(j, c)) / std::numbers::pi);
      phase_square += std::pow(frequencies(j, c) * reach_[c], 2) / 3;
    }
    for (Index r = 0; r < coefficients.cols; ++r) {
      const double size = std::hypot(coefficients(j, r), coefficients(m + j, r));
      note_rounding(r, size * size / 2, m, phase_square);
    }
  }
  append(numbers, peaks);
  const double widest = block_ == kFlatBlock<float> ? FLT_MAX : DBL_MAX;
  for (Index k = 0; k < 2 * dim(); ++k)
    numbers.push_back(window.empty() ? (k < dim() ? -widest : widest) : window[k]);
  put_rows(m, dim() + 2 * length(columns), [&](Index j, Index row) {
    if (row < dim()) return frequencies(j, row) / std::numbers::pi;
    const Index column = columns[(row - dim()) / 2];
    return column < 0 ? 0 : coefficients((row - dim()) % 2 * m + j, column);
  });
}

void FlatModel::add_expansion(const Kernel& kernel, const HostExpansion& expansion) {
  for (const KernelTerm& term : kernel.spec().terms) {
    const Factor& first = term.factors[0];
    const Vector matrix = first.scaled_matrix(dim());
    if (term.factors.size() == 1 && first.is_radial() &&
        has_closed_profile(first.distribution_of(0)) && expansion.operators.order() <= 1 &&
        length(matrix) <= dim() * dim()) {
      add_radial(term, matrix, expansion);
    } else {
      add_formulas(term, expansion);
    }
  }
}

void FlatModel::add_radial(const KernelTerm& term, const Vector& matrix,
                           const HostExpansion& expansion) {
  const auto& [centres, operators, coefficients] = expansion;
  const Distribution& law = term.factors[0].distribution_of(0);
  const ConstView b(matrix.data(), length(matrix) / dim(), dim());
  const Index each = 1 + (operators.order() == 0 ? 0 : b.rows);
  // Of the value, and of the slope along each row of B.
  Matrix<double> own(centres.rows * coefficients.cols, each);
  std::fill_n(own.data(), own.size(), 0.0);
  for (Index at = 0; at < own.rows(); ++at) {
    const Index r = at % coefficients.cols;
    for (Index op = 0; op < operators.size(); ++op) {
      const double given = coefficients(at / coefficients.cols * operators.size() + op, r);
      for (const auto& [factor, axes] : operators[op].terms()) {
        if (axes.empty()) own(at, 0) += factor * given;
        for (Index k = 0; k < b.rows && !axes.empty(); ++k)
          own(at, 1 + k) += factor * given * b(k, axes[0]);
      }
    }
    for (Index k = 0; k < each; ++k)
      note_rounding(r, std::pow(term.weight * own(at, k), 2) / 2, centres.rows);
  }

  const std::vector<Index> columns = start(FlatKind::kRadial, centres.rows);
  const bool is_matern = law.family == Family::kMatern;
  put(static_cast<Index>(is_matern                         ? FlatProfile::kMatern
                         : law.family == Family::kGaussian ? FlatProfile::kGaussian
                                                           : FlatProfile::kGammaMixture));
  numbers.push_back(law.a);
  put(b.rows);
  put(each - 1);
  append(numbers, matrix);
  const double scale =
      is_matern ? RadialKernel{law.family, law.a, term.weight, 0, {}}.matern_scale() : term.weight;
  const ConstView at = centres;
  const Index sides = coefficients.cols;
  put_rows(at.rows, b.rows + each * length(columns), [&](Index j, Index row) {
    double sum = 0;
    for (Index c = 0; c < dim() && row < b.rows; ++c) sum += b(row, c) * at(j, c);
    const Index column = row < b.rows ? -1 : columns[(row - b.rows) / each];
    return column < 0 ? sum : scale * own(j * sides + column, (row - b.rows) % each);
  });
}

void FlatModel::add_formulas(const KernelTerm& term, const HostExpansion& expansion) {
  // A table of a kernel that never dies away ends this far from the centres.
  constexpr double kDiameters = 8;
  const auto& [centres, operators, coefficients] = expansion;
  Vector spans = reach_;
  for (Index k = 0; k < centres.rows * dim(); ++k)
    spans[k % dim()] = std::max(spans[k % dim()], std::abs(centres(k / dim(), k % dim())));
  for (double& span : spans) span *= 2 * kDiameters;
  const TabulatedFormulas formulas = tabulate_formulas(term, operators, spans);
  for (const Index whole : {static_cast<Index>(FlatKind::kFormulas), centres.rows, operators.size(),
                            length(formulas.description)})
    put(whole);
  append(numbers, formulas.description);
  const std::vector<Index> columns = columns_of_all();
  for (Index j = 0; j < centres.rows; ++j) {
    append(numbers, std::span(&centres(j, 0), dim()));
    for (Index op = 0; op < operators.size(); ++op) {
      for (const Index column : columns) {
        numbers.push_back(column < 0 ? 0 : coefficients(j * operators.size() + op, column));
        if (column < 0) continue;
        note_rounding(column, std::pow(numbers.back() * formulas.sizes[op], 2) / 2,
                      coefficients.rows);
      }
    }
  }
}

}  // namespace drff::detail
