#include "maps/exact_functionals.hpp"

#include "maps/kernel_sum.hpp"

namespace drff::detail {

void sum_exact_blocks(const Context& context, const Kernel& kernel, const Side& x, const Side& y,
                      OutputView result) {
  Algebra& algebra = context.backend()->algebra();
  EntryEngine& engine = context.backend()->entries();
  const bool is_in_place =
      result.dtype == DType::kF64 && result.col_stride == 1 && engine.is_resident(result.data);
  const Array copy =
      is_in_place ? Array{} : algebra.allocate(result.rows, result.cols, "the Gram matrix");
  const View out = is_in_place ? result.as<double>() : View(copy);
  const ExactBlocks formulas(context, kernel, *x.operators, *y.operators);
  const ResidentSide rows(context, x);
  const ResidentSide cols(context, y);
  const Index dim = x.points.cols;
  const Index p = x.operators->size();
  const Index q = y.operators->size();
  const Index width = cols.run_length(q * std::max(out.rows, p), algebra.tile_bytes());
  const Index height = rows.run_length(p * width * q, algebra.tile_bytes());
  const Array points = algebra.allocate(height + width, dim);
  const Array blocks = algebra.allocate(height * p, width * q, "a tile of the Gram matrix");
  const Array summed = algebra.allocate(out.rows, width * q, "a tile of the Gram matrix");
  engine.clear(out);
  cols.for_each_run(width, [&](const OutputRun& right) {
    const ConstView at_y = cols.gather(right, nullptr, points.data + height * dim);
    const View of_rows(summed.data, out.rows, right.count * q);
    engine.clear(of_rows);
    rows.for_each_run(right.output, height, [&](const OutputRun& left) {
      const View tile(blocks.data, left.count * p, of_rows.cols);
      formulas.gram(rows.gather(left, nullptr, points.data), at_y, false, tile);
      rows.add_to_rows(left, tile, of_rows);
    });
    cols.add_to_rows(right, of_rows.transposed(), out.transposed());
  });
  if (x == y) algebra.mirror(out);
  if (!is_in_place) engine.copy(out, result);
}

void add_exact_product(const Context& context, const Kernel& kernel, const Side& x, const Side& y,
                       InputView v, View out) {
  Algebra& algebra = context.backend()->algebra();
  const ResidentSide rows(context, x);
  const ResidentSide cols(context, y);
  Array copied;
  const InputView vectors = resident(*context.backend(), v, copied);
  const Index dim = x.points.cols;
  const Index p = x.operators->size();
  const Index length = rows.run_length(dim + p * v.cols, algebra.tile_bytes());
  const Array points = algebra.allocate(length, dim);
  const Array values = algebra.allocate(length * p, v.cols);
  cols.for_each_run(cols.longest_run(), [&](const OutputRun& right) {
    const Array centres = algebra.allocate(right.count, dim);
    const Array weights = algebra.allocate(right.count * y.operators->size(), v.cols);
    std::ignore = cols.gather(right, nullptr, centres.data);
    cols.spread(right, vectors, View(weights));
    const KernelSum sum(context, kernel, centres, *y.operators, weights);
    rows.for_each_run(right.output, length, [&](const OutputRun& left) {
      const View part = values.slice_rows(0, left.count * p);
      sum.evaluate(rows.gather(left, nullptr, points.data), *x.operators, part);
      rows.add_to_rows(left, part, out);
    });
  });
}

}  // namespace drff::detail
