// What a back end implements. Arguments arrive checked and are never empty.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "backend/algebra.hpp"
#include "backend/descent.hpp"
#include "backend/entries.hpp"
#include "backend/point_functions.hpp"
#include "backend/radial_engine.hpp"
#include "base/bounding_box.hpp"
#include "base/host_arrays.hpp"
#include "drff/feature_map.hpp"
#include "drff/matrix.hpp"
#include "drff/view.hpp"
#include "kernels/exact_kernel.hpp"
#include "kernels/hadamard.hpp"
#include "operators/symbols.hpp"
#include "spectra/draw_plan.hpp"

namespace drff::detail {

/// A feature map as plain host data.
template <Real T>
struct MapData {
  MapKind kind = MapKind::kPair;
  Matrix<T> frequencies;   ///< (m, d)
  std::vector<T> offsets;  ///< (m) for a phase map
  std::vector<double>
      weights;  ///< (m), or empty for all 1; a symbol is scaled by the root of its weight
  /// Set if the fused CUDA kernel can draw the frequencies again. It points into `lengthscales`.
  std::optional<RadialSampler> radial_sampler;
  std::vector<double> lengthscales;
  HadamardBlocks hadamard;  ///< if they have factors, they give the frequencies too

  [[nodiscard]] Index dim() const { return frequencies.cols(); }
  [[nodiscard]] Index count() const { return frequencies.rows(); }
  [[nodiscard]] Index columns_per_frequency() const { return kind == MapKind::kPair ? 2 : 1; }
};

/// Frequencies first, ..., first + count - 1. Their features are `count` cosine columns and then,
/// for the pair map, `count` sine columns.
struct FrequencyRange {
  Index first = 0;
  Index count = 0;
};

/// A back end's own form of a SymbolTable, for one map.
class OperatorPlan {
 public:
  virtual ~OperatorPlan() = default;
};

/// The rows of a result: P for each point, or Q for each row of some functionals.
struct GramSide {
  InputView points;
  const OperatorPlan* plan = nullptr;
  Index operators = 0;  ///< P or Q
  /// If it is set, the points are in the back end's memory, and all of them stay in every slice.
  const ResidentFunctionals* functionals = nullptr;
  Index first_row = 0;  ///< of the functionals
  Index end_row = 0;

  /// Points, or rows of the functionals.
  [[nodiscard]] Index items() const {
    return functionals == nullptr ? points.rows : end_row - first_row;
  }
  /// How many times the features have the map's columns.
  [[nodiscard]] Index blocks() const {
    return functionals == nullptr ? 1 : functionals->pattern->outputs;
  }
  [[nodiscard]] GramSide slice(Index first, Index count) const {
    if (functionals == nullptr) return {points.slice_rows(first, count), plan, operators};
    return {points, plan, operators, functionals, first_row + first, first_row + first + count};
  }
};

template <Real T>
struct GramJob {
  GramSide x;
  GramSide y;
  bool symmetric = false;  ///< the two sides are the same
  MatrixView<T> out;       ///< row-major, with row_stride >= cols

  [[nodiscard]] bool has_functionals() const {
    return x.functionals != nullptr || y.functionals != nullptr;
  }
};

/// out = Phi_to Phi_from' in. A side with no plan is left out, and its array then has a row for
/// each column of the map. Neither side has functionals.
template <Real T>
struct ProductJob {
  GramSide from{};
  GramSide to{};
  InputView in;
  MatrixView<T> out;

  /// Whether to subtract a centre of the points before narrowing them. Where that changes the
  /// result, the coefficients must be turned by w.centre.
  [[nodiscard]] bool wants_centre(MapKind kind) const {
    return points().rows > 0 && (std::is_same_v<T, float> || is_shift_invariant(kind));
  }
  [[nodiscard]] bool is_shift_invariant(MapKind kind) const {
    return kind == MapKind::kPair && from.plan != nullptr && to.plan != nullptr;
  }
  [[nodiscard]] InputView points() const { return to.plan != nullptr ? to.points : from.points; }
  /// Of the side that has more.
  [[nodiscard]] Index operators() const { return std::max(from.operators, to.operators); }

  /// Calls `run(part)` for even runs of at most `most` columns.
  template <class Run>
  void for_each_run(Index most, Run&& run) const {
    const Index step = even_step(in.cols, most);
    for (Index first = 0; first < in.cols; first += step) {
      const Index count = std::min(step, in.cols - first);
      run(ProductJob{from, to, in.slice_cols(in.rows == 0 ? 0 : first, count),
                     out.block(0, first, out.rows, count)});
    }
  }
};

/// One map, loaded on one back end.
template <Real T>
class MapEngine {
 public:
  virtual ~MapEngine() = default;
  [[nodiscard]] virtual std::unique_ptr<OperatorPlan> plan(const SymbolTable& symbols) const = 0;
  virtual void features(const GramSide& side, FeatureView<T> out) const = 0;
  virtual void gram(const GramJob<T>& job) const = 0;
  /// Here alone a side may have no points: `from`, whose sum is then 0.
  virtual void multiply(const ProductJob<T>& job) const = 0;
};

/// out = K(z, centres) coefficients, in the back end's memory.
struct ExactProduct {
  ConstView z;
  ConstView centres;
  ConstView coefficients;  ///< (n' Q, R)
  View out;                ///< (n P, R)
};

/// out = a function of the rows of x - centre. Only the centre need be in the back end's memory.
struct RowJob {
  InputView x;
  const double* centre;
  View out;
};

/// Some of a RowJob's rows, dense and in the back end's memory.
struct RowBatch {
  ConstView z;  ///< x - centre
  View out;
  View spare;  ///< of the same shape as `out`
};

class Backend {
 public:
  virtual ~Backend() = default;

  [[nodiscard]] virtual std::string device() const = 0;
  [[nodiscard]] virtual std::string description() const = 0;
  [[nodiscard]] virtual GramMethod gram_method() const = 0;
  virtual void synchronize() = 0;
  /// The calling thread's later calls are ordered on this stream instead of the context's own, and
  /// after every earlier call on any stream.
  virtual void use_stream(CUstream_st* /*stream*/) {}
  /// Whether the calling thread's stream is being captured in a graph.
  [[nodiscard]] virtual bool is_capturing() { return false; }
  virtual Algebra& algebra() = 0;
  virtual RadialEngine& radial() = 0;
  virtual EntryEngine& entries() = 0;
  /// For a profiler: see Stage.
  virtual void begin_stage(const char* /*name*/) {}
  virtual void end_stage() {}
  /// See Computation.
  virtual void begin_computation() {}
  virtual void end_computation() noexcept {}
  /// Whether f32 is so much faster here that solvers should work in it, and refine in f64.
  [[nodiscard]] virtual bool mixes_precisions() const { return false; }
  /// See SinglePrecision.
  virtual void work_in_f32(bool /*on*/) noexcept {}

  /// Fills the dense host matrix `out` with the first frequencies of a plan.
  virtual void draw(const DrawPlan& plan, MatrixView<double> out) = 0;
  /// A host copy of a matrix in any memory that this back end can read.
  virtual Matrix<double> fetch(InputView matrix) = 0;
  /// The first entry that is NaN or exceeds `limit` in magnitude. Device memory may go unchecked.
  std::optional<BadEntry> find_beyond(InputView numbers, double limit) {
    return can_search(numbers, false) ? search(numbers, limit) : std::nullopt;
  }
  /// Searching device memory waits for the stream, so it must be asked for or `is_worth_a_wait`.
  virtual bool can_search(InputView /*numbers*/, bool /*is_worth_a_wait*/) { return true; }
  /// find_beyond, in any memory.
  virtual std::optional<BadEntry> search(InputView numbers, double limit) = 0;
  /// Widens the box to hold the points. Device memory may go unchecked here too.
  virtual void include(InputView points, BoundingBox& box) = 0;

  /// A read-only copy of host bytes in the back end's memory. It does not wait for earlier work.
  virtual std::shared_ptr<const void> upload(std::string_view bytes) = 0;
  /// Calls `compute` for each batch, and it may call the back end. Once the workspace is large
  /// enough, this allocates nothing.
  virtual void for_each_batch(const RowJob& job,
                              const std::function<void(const RowBatch&)>& compute) = 0;
  virtual void evaluate(const PointFunction& function, const PointJob& job) = 0;

  /// The job's sides have no plans and no functionals.
  virtual void exact_gram(const ExactKernel& kernel, const GramJob<float>& job) = 0;
  virtual void exact_gram(const ExactKernel& kernel, const GramJob<double>& job) = 0;

  /// It allocates nothing, once the workspace is large enough.
  virtual void exact_product(const ExactKernel& kernel, const ExactProduct& job) = 0;

  /// It does not wait for a GPU.
  virtual void descend(const DescentJob& job, std::span<const DescentStep> steps) = 0;

  /// The engine borrows `map` and this back end.
  virtual std::unique_ptr<MapEngine<float>> load(const MapData<float>& map) = 0;
  virtual std::unique_ptr<MapEngine<double>> load(const MapData<double>& map) = 0;

  std::string fallback_reason;  ///< as Context::fallback_reason
};

/// A run of calls that the library makes for itself, as in a fit. It waits once for the caller's
/// earlier work. After that a GPU's stream is not waited for before pageable host memory is read,
/// and large arrays are kept for reuse.
class Computation {
 public:
  explicit Computation(const Context& context) : backend_(*context.backend()) {
    backend_.begin_computation();
  }
  Computation(const Computation&) = delete;
  Computation& operator=(const Computation&) = delete;
  ~Computation() { backend_.end_computation(); }

 private:
  Backend& backend_;
};

/// If `on`, this thread's f64 features, products, SYRKs and radial expansions may be computed in
/// f32 until the end of the scope. Their arrays stay f64. Scopes do not nest.
class SinglePrecision {
 public:
  SinglePrecision(const Context& context, bool on) : backend_(*context.backend()) {
    backend_.work_in_f32(on);
  }
  SinglePrecision(const SinglePrecision&) = delete;
  SinglePrecision& operator=(const SinglePrecision&) = delete;
  ~SinglePrecision() { backend_.work_in_f32(false); }

 private:
  Backend& backend_;
};

/// Names a stage of a solver until the end of the scope.
class Stage {
 public:
  Stage(const Context& context, const char* name) : backend_(*context.backend()) {
    backend_.begin_stage(name);
  }
  Stage(const Stage&) = delete;
  Stage& operator=(const Stage&) = delete;
  ~Stage() { backend_.end_stage(); }

 private:
  Backend& backend_;
};

}  // namespace drff::detail
