#pragma once

#include "drff/view.hpp"
#include "operators/symbols.hpp"

namespace drff::detail {

/// A list of operators in a back end's memory, from a SymbolTable of scale 1.
struct OperatorArrays : SymbolArrays {
  Index count;
  int order;

  /// Whether it gives 0 for every polynomial of this degree.
  [[nodiscard]] DRFF_HOST_DEVICE bool is_zero_up_to(Index op, int degree) const {
    for (Index t = first_term[op]; t < first_term[op + 1]; ++t) {
      if (terms[t].order <= degree) return false;
    }
    return true;
  }

  /// The sum over operator `op`'s terms of their coefficient times `partial(axes, order)`.
  template <class Partial>
  DRFF_HOST_DEVICE double apply(Index op, const Partial& partial) const {
    double sum = 0;
    for (Index t = first_term[op]; t < first_term[op + 1]; ++t) {
      const SymbolTerm term = terms[t];
      sum +=
          sign_of_i_to(term.order) * term.coefficient * partial(axes + term.first_axis, term.order);
    }
    return sum;
  }
};

/// out(i P + a, r) = (L_a f_r)(z_i), in a back end's memory.
struct PointJob {
  MatrixView<const double> z;  ///< (n, d), with adjacent columns
  OperatorArrays operators;
  MatrixView<double> out;
};

}  // namespace drff::detail
