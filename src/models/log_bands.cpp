// The band of y = exp f, to first order: an operator's error is that operator on y times the error
// of f. Leibniz's rule makes that a functional of f.
#include <map>

#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "models/model_state.hpp"

namespace drff {

using namespace detail;

void Model::State::for_each_linearisation(
    const Side& side,
    const std::function<void(const Side&, Index, const Matrix<double>&)>& visit) const {
  constexpr int kHighestOrder = 12;
  if (side.functionals != nullptr)
    throw InvalidArgument("a model with log_output has no band for functionals");
  const OperatorSet& operators = *side.operators;
  require_between("the order of a band with log_output", operators.order(), 0, kHighestOrder);
  const Matrix<double> x = context.backend()->fetch(side.points);
  struct Product {
    Index op;
    double coefficient;
    std::array<Index, 2> partials;  ///< of y, and of f
  };
  std::vector<Product> products;
  std::vector<Operator> partials;
  std::map<std::vector<int>, Index> places;
  for (Index op = 0; op < operators.size(); ++op) {
    for (const auto& [coefficient, axes] : operators[op].terms()) {
      for (unsigned choice = 0; choice < 1U << axes.size(); ++choice) {
        std::array<std::vector<int>, 2> halves;
        for (std::size_t k = 0; k < axes.size(); ++k) halves.at(choice >> k & 1).push_back(axes[k]);
        Product& product = products.emplace_back(Product{op, coefficient, {}});
        for (const int half : {0, 1}) {
          const auto [place, is_new] = places.try_emplace(halves.at(half), length(partials));
          if (is_new)
            partials.emplace_back(x.cols(), std::vector<Operator::Term>{{1, place->first}});
          product.partials.at(half) = place->second;
        }
      }
    }
  }
  if (partials.empty()) partials.push_back(value(x.cols()));
  const Index width = length(partials);
  const OperatorSet all = partials;
  Matrix<double> y = output_for(x, all);
  predict(x, all, y);
  const bool is_value = operators == value(x.cols());
  if (is_value) return visit(side, -1, y);
  for (Index r = 0; r < data.outputs(); ++r) {
    Vector coefficients(x.rows() * operators.size() * width);
    for (Index i = 0; i < x.rows(); ++i) {
      for (const auto& [op, coefficient, of] : products) {
        coefficients[(i * operators.size() + op) * width + of[1]] +=
            coefficient * y(i, of[0] * data.outputs() + r);
      }
    }
    const Functionals sums(all, {coefficients.data(), x.rows(), operators.size(), width});
    visit({x, sums}, r, {});
  }
}

void Model::State::standard_deviation(const Side& side, Band band, View out) const {
  const DefaultFloatingPoint environment;
  const Index each = check_band(side);
  check_output("the output", out, side.items(), row_count(side.rows_each(), each));
  if (!data.summary.log_output || side.items() == 0) return deviations_of_f(side, band, out);
  Matrix<double> all(out.rows, out.cols, "the predictions");
  Matrix<double> found(out.rows, out.cols, "the predictions");
  for_each_linearisation(side, [&](const Side& linear, Index r, const Matrix<double>& y) {
    deviations_of_f(linear, band, found);
    for (Index k = std::max<Index>(r, 0); k < all.size(); k += r < 0 ? 1 : each)
      all.data()[k] = found.data()[k] * (r < 0 ? y.data()[k] : 1);
  });
  algebra.copy(all, out);
}

void Model::State::covariance(const Side& side, Band band, View out) const {
  const DefaultFloatingPoint environment;
  const Index rows = side.rows();
  check_output("the output", out, row_count(rows, check_band(side)), rows);
  if (!data.summary.log_output || rows == 0) return covariances_of_f(side, band, out);
  Matrix<double> found(out.rows, rows, "the covariance");
  for_each_linearisation(side, [&](const Side& linear, Index r, const Matrix<double>& y) {
    covariances_of_f(linear, band, found);
    if (r >= 0)
      return algebra.copy(found.view().slice_rows(r * rows, rows), out.slice_rows(r * rows, rows));
    for (Index i = 0; i < out.rows; ++i) {
      for (Index j = 0; j < rows; ++j) found(i, j) *= y(i % rows, i / rows) * y(j, i / rows);
    }
    algebra.copy(found, out);
  });
}

}  // namespace drff
