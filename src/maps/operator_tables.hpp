#pragma once

#include "backend/tables.hpp"

namespace drff::detail {

/// A list of operators in a back end's memory, for point functions.
struct OperatorTables {
  OperatorTables(Backend& backend, const OperatorSet& operators) : tables(backend) {
    const SymbolTable symbols(operators, 1);
    arrays = {{tables(symbols.first_term), tables(symbols.terms), tables(symbols.axes)},
              operators.size(),
              operators.order()};
  }

  ResidentTables tables;
  OperatorArrays arrays{};
};

}  // namespace drff::detail
