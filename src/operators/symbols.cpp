#include "operators/symbols.hpp"

#include <algorithm>
#include <cmath>

namespace drff::detail {

SymbolTable::SymbolTable(std::span<const Operator> operators, double normalisation)
    : scale(normalisation), first_term{0} {
  for (const Operator& op : operators) {
    Index odd_terms = 0;
    for (const Operator::Term& term : op.terms()) {
      const int order = static_cast<int>(term.axes.size());
      terms.push_back({sign_of_i_to(order) * scale * term.coefficient, length(axes), order});
      axes.insert(axes.end(), term.axes.begin(), term.axes.end());
      odd_terms += order % 2;
    }
    first_term.push_back(length(terms));
    const Parity if_any_odd = odd_terms == length(op.terms()) ? Parity::kOdd : Parity::kMixed;
    parity.push_back(odd_terms == 0 ? Parity::kEven : if_any_odd);
  }
}

double SymbolTable::bound(const std::vector<double>& peaks) const {
  double largest = 0;
  for (Index op = 0; op < size(); ++op) {
    double sum = 0;
    for (Index t = first_term[op]; t < first_term[op + 1]; ++t) {
      double product = std::abs(terms[t].coefficient);
      for (int k = 0; k < terms[t].order; ++k) product *= peaks[axes[terms[t].first_axis + k]];
      sum += product;
    }
    if (!std::isfinite(sum)) return HUGE_VAL;
    largest = std::max(largest, sum);
  }
  return largest;
}

}  // namespace drff::detail
