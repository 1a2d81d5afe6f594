#include "maps/functional_products.hpp"

#include <optional>

namespace drff::detail {
namespace {

template <Real T>
class SiteProduct {
 public:
  SiteProduct(const Context& context, const MapData<T>& map, const MapEngine<T>& engine,
              PlannedSide to, PlannedSide from, InputView in)
      : backend_(*context.backend()),
        engine_(engine),
        dim_(map.dim()),
        columns_(map.count() * map.columns_per_frequency()),
        blocks_((to.side == nullptr ? from : to).side->blocks()),
        is_shift_invariant_(map.kind == MapKind::kPair && to.side != nullptr &&
                            from.side != nullptr),
        in_(resident(backend_, in, copied_in_)) {
    if (to.side != nullptr) to_.emplace(context, to, in.cols);
    if (from.side != nullptr) from_.emplace(context, from, in.cols);
  }

  void run(OutputView out) const {
    const Index block = columns_ * in_.cols;
    const Index between = from_ ? (blocks_ + 2) * block : 0;
    const Index runs = std::max(to_ ? to_->numbers() : 0, from_ ? from_->numbers() : 0);
    const auto compute = [&](double* memory) {
      double* centre = nullptr;
      if (is_shift_invariant_) {
        centre = memory;
        backend_.entries().find_centre(to_->sites.points(), centre);
      }
      const View sums(memory + dim_, blocks_ * columns_, in_.cols);
      double* of_runs = memory + dim_ + between;
      if (from_) project(*from_, centre, of_runs, sums);
      to_ ? evaluate(*to_, centre, of_runs, from_ ? sums : in_, out)
          : backend_.entries().copy(sums, out);
    };
    backend_.entries().borrow(dim_ + between + runs, std::cref(compute));
  }

 private:
  struct Runs {
    Runs(const Context& context, PlannedSide given, Index columns)
        : sites(context, *given.side),
          plan(given.plan),
          sides(columns),
          each(sites.points().cols + sites.operators().size() * sides),
          length(sites.run_length(each, context.backend()->algebra().tile_bytes())) {}

    [[nodiscard]] Index numbers() const { return each * length; }

    [[nodiscard]] GramSide gather(const OutputRun& run, const double* centre,
                                  double* memory) const {
      return {sites.gather(run, centre, memory), plan, sites.operators().size()};
    }

    /// After the points. A few columns are each adjacent, so that sums over operators are too.
    [[nodiscard]] MatrixView<T> values(const OutputRun& run, double* memory) const {
      constexpr Index kFewSides = 8;
      T* first = reinterpret_cast<T*>(memory + length * sites.points().cols);
      const Index rows = run.count * sites.operators().size();
      return sides < std::min(kFewSides, sites.operators().size())
                 ? MatrixView<T>(first, sides, rows).transposed()
                 : MatrixView<T>(first, rows, sides);
    }

    ResidentSide sites;
    const OperatorPlan* plan;
    Index sides;
    Index each;
    Index length;
  };

  /// There is room for two more blocks after the sums.
  void project(const Runs& from, const double* centre, double* memory, View sums) const {
    Algebra& algebra = backend_.algebra();
    const View wide = sums.slice_rows(sums.rows, columns_);
    const MatrixView<T> part(reinterpret_cast<T*>(wide.data + columns_ * sums.cols), columns_,
                             sums.cols);
    backend_.entries().clear(sums);
    from.sites.for_each_run(from.length, [&](const OutputRun& run) {
      const MatrixView<T> values = from.values(run, memory);
      from.sites.spread(run, in_, values);
      engine_.multiply({from.gather(run, centre, memory), {}, values, part});
      algebra.copy(part, wide);
      algebra.combine({1, wide, {}, 1}, sums.slice_rows(run.output * columns_, columns_));
    });
  }

  void evaluate(const Runs& to, const double* centre, double* memory, InputView coefficients,
                OutputView out) const {
    backend_.entries().clear(out);
    to.sites.for_each_run(to.length, [&](const OutputRun& run) {
      const MatrixView<T> values = to.values(run, memory);
      engine_.multiply({{},
                        to.gather(run, centre, memory),
                        coefficients.slice_rows(run.output * columns_, columns_),
                        values});
      to.sites.add_to_rows(run, values, out);
    });
  }

  Backend& backend_;
  const MapEngine<T>& engine_;
  Index dim_;
  Index columns_;
  Index blocks_;
  bool is_shift_invariant_;
  Array copied_in_;
  InputView in_;
  std::optional<Runs> to_;
  std::optional<Runs> from_;
};

}  // namespace

template <Real T>
void multiply_through_sites(const Context& context, const MapData<T>& map,
                            const MapEngine<T>& engine, PlannedSide to, PlannedSide from,
                            InputView in, MatrixView<T> out) {
  const Stage stage(context, "product with functionals");
  const SiteProduct<T> product(context, map, engine, to, from, in);
  Backend& backend = *context.backend();
  if (backend.entries().is_resident(out.data)) return product.run(out);
  const Array copy = backend.algebra().allocate(out.rows, out.cols, "the product");
  product.run(View(copy));
  backend.entries().copy(copy, out);
}

template void multiply_through_sites(const Context&, const MapData<float>&, const MapEngine<float>&,
                                     PlannedSide, PlannedSide, InputView, MatrixView<float>);
template void multiply_through_sites(const Context&, const MapData<double>&,
                                     const MapEngine<double>&, PlannedSide, PlannedSide, InputView,
                                     MatrixView<double>);

}  // namespace drff::detail
