#pragma once

#include <optional>

#include "drff/exact.hpp"
#include "maps/exact_blocks.hpp"

namespace drff::detail {

/// exact_gram for many tiles: it keeps its formulas while the operators stay the same.
class ExactGrams {
 public:
  ExactGrams(Context context, Kernel kernel)
      : context_(std::move(context)), kernel_(std::move(kernel)) {}

  template <Real T>
  void compute(InputView x, const OperatorSet& p, InputView y, const OperatorSet& q,
               MatrixView<T> out);

 private:
  struct Prepared {
    Prepared(const Context& context, const Kernel& kernel, const OperatorSet& of_rows,
             const OperatorSet& of_cols)
        : rows(of_rows), cols(of_cols), blocks(context, kernel, of_rows, of_cols) {}

    OperatorSet rows;
    OperatorSet cols;
    ExactBlocks blocks;
  };

  Context context_;
  Kernel kernel_;
  std::optional<Prepared> prepared_;
};

}  // namespace drff::detail
