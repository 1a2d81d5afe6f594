#include "drff/model.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <numeric>

#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "drff/io.hpp"
#include "drff/limits.hpp"
#include "maps/operator_tables.hpp"
#include "maps/plan_cache.hpp"
#include "maps/resident_side.hpp"
#include "models/band.hpp"
#include "models/model_part.hpp"
#include "models/parts.hpp"
#include "models/update.hpp"

namespace drff {
using namespace detail;

class Model::State {
 public:
  State(Context where, ModelData contents)
      : context(std::move(where)),
        data(std::move(contents)),
        algebra(context.backend()->algebra()),
        centre(upload(algebra, data.centre, data.dim())) {
    for (Index k = 0; k < length(data.parts); ++k)
      parts.emplace_back(context, data.parts[k], data.summary.parts[k].outputs, data.outputs());
    if (!parts.empty()) return;
    std::vector<Index> all(data.outputs());
    std::iota(all.begin(), all.end(), 0);
    parts.emplace_back(context, data, std::move(all), data.outputs());
  }

  void check(InputView x, const OperatorSet& operators) const {
    check_points("x", x, data.dim());
    if (operators.dim() != data.dim()) {
      throw InvalidArgument(cat("the operators act on ", counted(operators.dim(), "input"),
                                " but the model has ", data.dim()));
    }
    for (const ModelPart& part : parts) part.check(x, operators);
  }

  void check(InputView x, const OperatorSet& operators, View out) const {
    check(x, operators);
    check_output("the output", out, x.rows, row_count(operators.size(), data.outputs()));
  }

  [[nodiscard]] Matrix<double> output_for(InputView x, const OperatorSet& operators) const {
    check_points("x", x, data.dim());
    return {x.rows, row_count(operators.size(), data.outputs()), "the predictions"};
  }

  [[nodiscard]] Query query(ConstView z, const OperatorSet& operators) const {
    const auto prepare = [&] { return OperatorTables(*context.backend(), operators); };
    return {z, operators, operator_tables_.get(operators, prepare).arrays};
  }

  void predict(const OperatorSet& operators, const RowBatch& batch) const {
    const Query wanted = query(batch.z, operators);
    for (const ModelPart& part : parts) part.predict(wanted, batch);
  }

  /// How many outputs each row of some functionals has.
  [[nodiscard]] Index outputs_of(const Functionals& sums) const {
    if (!sums.has_output_index()) return data.outputs();
    if (sums.outputs() <= data.outputs()) return 1;
    throw InvalidArgument(cat("the functionals act on ", sums.outputs(),
                              " outputs, but the model has ", data.outputs()));
  }

  /// For each part, as added_deviations.
  [[nodiscard]] std::vector<Vector> added_to_band(const OperatorSet& operators, Band band) const {
    std::vector<Vector> added;
    added.reserve(parts.size());
    for (const ModelPart& part : parts)
      added.push_back(added_deviations(part.data(), part.posterior(), operators, band));
    return added;
  }

  /// The model whose parts `make(part)` gives, each with `each` outputs for one of its own.
  template <class Make>
  Model remade(Index each, Make&& make) const {
    std::vector<ModelData> made;
    std::vector<std::vector<Index>> outputs;
    for (const ModelPart& part : parts) {
      made.push_back(make(part));
      outputs.emplace_back();
      for (Index k = 0; k < each * length(part.outputs()); ++k)
        outputs.back().push_back(part.outputs()[k / each] * each + k % each);
    }
    return {context, made.size() == 1 ? std::move(made[0]) : join_parts(std::move(made), outputs)};
  }

  const Context context;
  const ModelData data;
  Algebra& algebra;
  const Array centre;
  std::deque<ModelPart> parts;

 private:
  mutable PlanCache<OperatorTables> operator_tables_;
};

Model::Model(const Context& context, ModelData data)
    : state_(std::make_shared<const State>(context, std::move(data))) {}

Model Model::load(const Context& context, const std::string& path) {
  const DefaultFloatingPoint environment;
  return {context, read_model(path)};
}

void Model::save(const std::string& path) const {
  const DefaultFloatingPoint environment;
  write_model(state_->data, path);
}

Model Model::from_bytes(const Context& context, std::string_view bytes) {
  const DefaultFloatingPoint environment;
  return {context, decode_model(bytes)};
}

std::string Model::to_bytes() const {
  const DefaultFloatingPoint environment;
  return encode_model(state_->data);
}

void Model::check_path(const std::string& path) {
  check_output_path(path);
}

const Context& Model::context() const {
  return state_->context;
}

Index Model::dim() const {
  return state_->data.dim();
}

Index Model::outputs() const {
  return state_->data.outputs();
}

const FitSummary& Model::summary() const {
  return state_->data.summary;
}

MatrixView<const double> Model::frequencies() const {
  return state_->parts[0].with_frequencies().frequencies.view();
}

const std::vector<double>& Model::weights() const {
  return state_->parts[0].with_frequencies().weights;
}

bool Model::has_posterior() const {
  return state_->data.has_posterior();
}

void Model::predict(InputView x, const OperatorSet& operators, View out) const {
  const DefaultFloatingPoint environment;
  const Stage stage(context(), "prediction");
  state_->check(x, operators, out);
  if (x.rows == 0) return;
  const auto compute = [&](const RowBatch& batch) { state_->predict(operators, batch); };
  context().backend()->for_each_batch({x, state_->centre.data, out}, std::cref(compute));
}

Matrix<double> Model::predict(InputView x, const OperatorSet& operators) const {
  Matrix<double> out = state_->output_for(x, operators);
  predict(x, operators, out);
  return out;
}

void Model::predict(InputView x, const Functionals& sums, View out) const {
  const DefaultFloatingPoint environment;
  const Stage stage(context(), "prediction");
  Backend& backend = *context().backend();
  const Index rows = check_side("x", {x, sums}, dim());
  const Index each = state_->outputs_of(sums);
  state_->check(x, sums.operators());
  check_output("the output", out, sums.rows(), sums.components() * each);
  sample_coefficients(backend, {x, sums}, DType::kF64);
  if (rows == 0) return;
  const ResidentSide side(context(), {x, sums});
  const Index width = sums.operators().size() * outputs();
  const Index length = side.run_length(dim() + 2 * width, state_->algebra.tile_bytes());
  const auto compute = [&](double* memory) {
    const View result(memory + length * (dim() + 2 * width), rows, each);
    backend.entries().clear(result);
    side.for_each_run(length, [&](const OutputRun& run) {
      const View values(memory + length * dim(), run.count, width);
      state_->predict(sums.operators(), {side.gather(run, state_->centre.data, memory), values,
                                         values.slice_rows(length, run.count)});
      const View by_output = reshaped(values, outputs());
      side.add_to_rows(run, by_output.block(0, run.output, by_output.rows, each), result);
    });
    backend.entries().copy(reshaped(result, out.cols), out);
  };
  backend.entries().borrow(length * (dim() + 2 * width) + rows * each, std::cref(compute));
  blame_coefficients(backend, {x, sums}, out);
}

Matrix<double> Model::predict(InputView x, const Functionals& sums) const {
  Matrix<double> out(sums.rows(), sums.components() * state_->outputs_of(sums), "the predictions");
  predict(x, sums, out);
  return out;
}

void Model::standard_deviation(InputView x, const OperatorSet& operators, Band band,
                               View out) const {
  const DefaultFloatingPoint environment;
  state_->check(x, operators, out);
  const Computation computation(context());
  const std::vector<Vector> added = state_->added_to_band(operators, band);
  Index step = x.rows;
  for (const ModelPart& part : state_->parts)
    step = std::min(step, part.posterior().points_per_query(operators));
  for (Index first = 0; first < x.rows; first += step) {
    const Index count = std::min(step, x.rows - first);
    const Array z = centred_copy(state_->algebra, x.slice_rows(first, count), state_->centre);
    Matrix<double> deviations(count, out.cols);
    for (Index k = 0; k < length(added); ++k)
      state_->parts[k].standard_deviation(state_->query(z, operators), added[k], deviations);
    state_->algebra.copy(deviations, out.slice_rows(first, count));
  }
}

void Model::standard_deviation(InputView x, const OperatorSet& operators, View out) const {
  standard_deviation(x, operators, Band::kFunction, out);
}

Matrix<double> Model::standard_deviation(InputView x, const OperatorSet& operators,
                                         Band band) const {
  Matrix<double> out = state_->output_for(x, operators);
  standard_deviation(x, operators, band, out);
  return out;
}

Matrix<double> Model::standard_deviation(InputView x, const OperatorSet& operators) const {
  return standard_deviation(x, operators, Band::kFunction);
}

void Model::covariance(InputView x, const OperatorSet& operators, Band band, View out) const {
  const DefaultFloatingPoint environment;
  state_->check(x, operators);
  const Index side = row_count(x.rows, operators.size());
  check_output("the output", out, row_count(side, outputs()), side);
  const std::vector<Vector> added = state_->added_to_band(operators, band);
  if (side == 0) return;
  const Computation computation(context());
  const Array z = centred_copy(state_->algebra, x, state_->centre);
  for (Index k = 0; k < length(added); ++k)
    state_->parts[k].covariance(state_->query(z, operators), added[k], out);
}

Matrix<double> Model::covariance(InputView x, const OperatorSet& operators, Band band) const {
  check_points("x", x, dim());
  const Index side = row_count(x.rows, operators.size());
  Matrix<double> out(row_count(side, outputs()), side, "the covariance");
  covariance(x, operators, band, out);
  return out;
}

Model Model::update(const std::vector<Observations>& groups) const {
  const DefaultFloatingPoint environment;
  const Computation computation(context());
  const Stage stage(context(), "updating");
  const ObservationReader reader = read_update(state_->algebra, state_->data, groups);
  return state_->remade(1, [&](const ModelPart& part) {
    return updated_model(state_->algebra, part.data(), part.posterior(),
                         reader.of_outputs(part.outputs()));
  });
}

Model Model::sample(Index count, std::uint64_t seed) const {
  const DefaultFloatingPoint environment;
  require_between("the number of samples", count, 1, limits::kMaxOutputs / outputs());
  const Computation computation(context());
  return state_->remade(count, [&](const ModelPart& part) {
    // Each part needs random numbers of its own.
    constexpr std::uint64_t kOdd = 0x9e3779b97f4a7c15;
    ModelData drawn =
        part.posterior().sample(count, seed + kOdd * static_cast<std::uint64_t>(part.outputs()[0]));
    drawn.summary.input_names = summary().input_names;
    drawn.summary.kernel = part.data().summary.kernel;
    drawn.summary.method = part.data().summary.method;
    drawn.summary.amplitude.resize(drawn.outputs());
    return drawn;
  });
}

}  // namespace drff
