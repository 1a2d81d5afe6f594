// Operators as the back ends see them.
//
// L exp(i w.x) = L(iw) exp(i w.x), so an operator only multiplies cos + i sin by its symbol
// L(iw) = sum_t c_t i^|p_t| w^p_t. Terms of even order make its real part, odd ones its imaginary.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/arithmetic.hpp"
#include "base/host_device.hpp"
#include "drff/operators.hpp"
#include "drff/view.hpp"

namespace drff::detail {

enum class Parity : std::uint8_t { kEven, kOdd, kMixed };

/// i^order is 1, i, -1, -i.
DRFF_HOST_DEVICE double sign_of_i_to(int order) {
  return order % 4 < 2 ? 1 : -1;
}

struct SymbolTerm {
  double coefficient;  ///< c_t times the sign of i^|p| and the map's normalisation
  Index first_axis;
  int order;
};

struct Symbol {
  double real;
  double imaginary;
};

/// A SymbolTable's arrays, in host or in device memory.
struct SymbolArrays {
  const Index* first_term;  ///< (operators + 1)
  const SymbolTerm* terms;
  const int* axes;

  /// `amplitude` times the symbol of operator `op` at the frequency whose coordinate c is
  /// w[c * stride].
  template <class T>
  DRFF_HOST_DEVICE Symbol evaluate(Index op, const T* w, Index stride, double amplitude) const {
    Symbol symbol{0, 0};
    for (Index t = first_term[op]; t < first_term[op + 1]; ++t) {
      const SymbolTerm term = terms[t];
      double product = amplitude * term.coefficient;
      for (int k = 0; k < term.order; ++k) product *= w[axes[term.first_axis + k] * stride];
      if (term.order % 2 == 0) {
        symbol.real += product;
      } else {
        symbol.imaginary += product;
      }
    }
    return symbol;
  }
};

/// Operators that are the value, the gradient, or the one and then the other.
struct FirstOrder {
  bool has_value;
  bool has_gradient;
};

struct SymbolTable {
  /// Exported for the CUDA back end.
  DRFF_API SymbolTable(std::span<const Operator> operators, double normalisation);

  [[nodiscard]] Index size() const { return length(parity); }
  [[nodiscard]] SymbolArrays arrays() const {
    return {first_term.data(), terms.data(), axes.data()};
  }
  [[nodiscard]] std::optional<FirstOrder> as_first_order(Index dim) const {
    if (length(terms) != size()) return std::nullopt;
    const Index first = terms[0].order == 0 ? 1 : 0;
    if (size() != first && size() != first + dim) return std::nullopt;
    for (Index op = 0; op < size(); ++op) {
      const SymbolTerm& term = terms[op];
      if (first_term[op] != op || term.coefficient != scale ||
          (op >= first && (term.order != 1 || axes[term.first_axis] != op - first)))
        return std::nullopt;
    }
    return FirstOrder{first == 1, size() > first};
  }
  /// An upper bound on every |symbol|, given the largest |w_c| of each coordinate.
  [[nodiscard]] double bound(const std::vector<double>& peaks) const;

  double scale;  ///< in every symbol: m^(-1/2) for the pair map, (2/m)^(1/2) for the phase map
  std::vector<Parity> parity;
  std::vector<Index> first_term;
  std::vector<SymbolTerm> terms;
  std::vector<int> axes;
};

}  // namespace drff::detail
