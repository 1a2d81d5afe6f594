#include "drff/model.hpp"

#include <algorithm>
#include <cmath>

#include "base/floating_point.hpp"
#include "base/require.hpp"
#include "drff/io.hpp"
#include "drff/limits.hpp"
#include "maps/resident_side.hpp"
#include "models/model_state.hpp"

namespace drff {
using namespace detail;

Model::Model(const Context& context, ModelData data)
    : state_(std::make_shared<const State>(context,
                                           std::make_shared<const ModelData>(std::move(data)))) {}

Model Model::on(const Context& context) const {
  const DefaultFloatingPoint environment;
  Model moved = *this;
  moved.state_ = std::make_shared<const State>(context, state_->contents);
  return moved;
}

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

Model Model::compact() const {
  const DefaultFloatingPoint environment;
  ModelData data = compact_copy(state_->data);
  data.summary = summary();
  return {context(), std::move(data)};
}

void Model::check_path(const std::string& path) {
  check_output_path(path);
}

const Context& Model::context() const {
  return state_->context;
}

Index Model::dim() const {
  return state_->data.inputs();
}

Index Model::outputs() const {
  return state_->data.outputs();
}

const ModelData& Model::contents() const {
  return state_->data;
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

MatrixView<const double> Model::box() const {
  const Vector& corners = state_->data.data_box;
  return {corners.data(), length(corners) / dim(), dim()};
}

bool Model::has_posterior() const {
  return state_->data.has_posterior();
}

void Model::predict(InputView x, const OperatorSet& operators, View out) const {
  const DefaultFloatingPoint environment;
  const Stage stage(context(), "prediction");
  state_->check(x, operators, out);
  if (x.rows > 0) state_->predict(x, operators, out);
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

Model Model::sample(Index count, std::uint64_t seed) const {
  const DefaultFloatingPoint environment;
  require_between("the number of samples", count, 1, limits::kMaxOutputs / outputs());
  const Computation computation(context());
  return state_->remade(count, [&](const ModelPart& part) {
    // Each part needs random numbers of its own.
    constexpr std::uint64_t kOdd = 0x9e3779b97f4a7c15;
    ModelData drawn =
        part.posterior().sample(count, seed + kOdd * static_cast<std::uint64_t>(part.outputs()[0]));
    drawn.data_box = part.data().data_box;
    if (const std::optional<Link>& link = part.data().link)
      drawn.link = {link->output * count, link->factor};
    drawn.warp = part.data().warp;
    drawn.summary.log_output = summary().log_output;
    drawn.summary.input_names = summary().input_names;
    drawn.summary.kernel = part.data().summary.kernel;
    drawn.summary.method = part.data().summary.method;
    drawn.summary.amplitude.resize(drawn.columns());
    return drawn;
  });
}

}  // namespace drff
