#include "solvers/grid_transform.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include "base/parallel.hpp"

namespace drff::detail {
namespace {

/// Cosines and then sines of h (k + shift), for k below `count`, with amplitude 1.
FeatureMap<double> line_map(const Context& context, double spacing, double shift, Index count) {
  Vector w(count);
  for (Index k = 0; k < count; ++k) w[k] = spacing * (static_cast<double>(k) + shift);
  const Vector weights(count, static_cast<double>(count));
  return {context, ConstView(w.data(), count, 1), TableOptions{.weights = weights}};
}

/// At node `node` of `nodes` in a period, for the frequency h steps / 2.
double node_phase(Index steps, Index node, Index nodes) {
  return std::numbers::pi * static_cast<double>(steps * node % (2 * nodes)) /
         static_cast<double>(nodes);
}

/// Row i is the outer product of the two rows i. With no data, `slow` is a column of ones.
Array row_products(Algebra& algebra, const Array& slow, const Array& fast) {
  if (slow.data == nullptr) return fast;
  Array products = algebra.allocate(fast.rows, slow.cols * fast.cols);
  for (Index k = 0; k < slow.cols; ++k) {
    algebra.combine({1, fast, broadcast(slow.block(0, k, slow.rows, 1), fast.rows, fast.cols)},
                    products.block(0, k * fast.cols, fast.rows, fast.cols));
  }
  return products;
}

}  // namespace

std::optional<GridTransform> GridTransform::of(const FeatureMap<double>& phi) {
  // A transform along an input is a dense matrix of about 4K by 4K.
  constexpr double kMostPerInput = 1024;
  if (phi.extent().empty()) return std::nullopt;
  const ConstView w = phi.frequencies();
  Vector spacing(w.cols, HUGE_VAL);
  std::vector<Index> counts(w.cols);
  double moments = 1;
  for (Index c = 0; c < w.cols; ++c) {
    for (Index j = 0; j < w.rows; ++j) spacing[c] = std::min(spacing[c], 2 * std::abs(w(j, c)));
    for (Index j = 0; j < w.rows; ++j) {
      const double k = std::abs(w(j, c)) / spacing[c] - 0.5;
      if (!(k < kMostPerInput) || std::abs(k - std::round(k)) > 1e-15 * (k + 1) || w(j, 0) < 0)
        return std::nullopt;
      counts[c] = std::max<Index>(counts[c], std::lround(k) + 1);
    }
    moments *= 4 * static_cast<double>(counts[c]);
  }
  if (moments > std::pow(static_cast<double>(w.rows), 2)) return std::nullopt;
  return GridTransform(phi, spacing, counts);
}

GridTransform::GridTransform(const FeatureMap<double>& phi, const Vector& spacing,
                             const std::vector<Index>& counts)
    : algebra_(&algebra_of(phi)), tables_(*phi.context().backend()) {
  const ConstView w = phi.frequencies();
  std::vector<Index> places(w.rows);
  steps_.resize(w.rows * w.cols);
  for (Index c = 0; c < w.cols; ++c) {
    const Index nodes = 4 * counts[c] - 1;
    const Index first = c == 0 ? 0 : -counts[c];
    const Index width = counts[c] - first;
    Matrix<double> cosines(width, nodes);
    Matrix<double> sines(width, nodes);
    for (Index at = 0; at < cosines.size(); ++at) {
      const double phase = node_phase(2 * (first + at / nodes) + 1, at % nodes, nodes);
      cosines.data()[at] = std::cos(phase);
      sines.data()[at] = std::sin(phase);
    }
    Matrix<double> dirichlet(4 * counts[c], nodes);
    for (Index at = 0; at < 2 * counts[c] * nodes; ++at) {
      const double phase = node_phase(2 * (at / nodes), at % nodes, nodes);
      const double share = (at < nodes ? 1 : 2) / static_cast<double>(nodes);
      dirichlet.data()[at] = share * std::cos(phase);
      dirichlet.data()[dirichlet.size() / 2 + at] = share * std::sin(phase);
    }
    axes_.push_back({line_map(phi.context(), spacing[c], 0.5, counts[c]),
                     line_map(phi.context(), spacing[c], 0, 2 * counts[c]),
                     {algebra_->copy_of(cosines), algebra_->copy_of(sines)},
                     algebra_->copy_of(dirichlet)});
    for (Index j = 0; j < w.rows; ++j) {
      const Index steps = steps_[j * w.cols + c] = std::lround(2 * w(j, c) / spacing[c]);
      places[j] = places[j] * width + (steps - 1) / 2 - first;
    }
    place_count_ *= width;
  }
  places_ = tables_(places);
  amplitudes_.assign(phi.weights().begin(), phi.weights().end());
  amplitudes_.resize(w.rows, 1);
  for (double& weight : amplitudes_) weight = std::sqrt(weight / static_cast<double>(w.rows));
  resident_amplitudes_ = upload(*algebra_, amplitudes_, w.rows);

  constexpr Index kGemmStepsOfANode = 8;
  const Index reached = NodeSpreading::kWidth * (w.cols == 1 ? 1 : NodeSpreading::kWidth);
  if (!algebra_->is_on_host() || w.cols > 2 ||
      moment_count(&Axis::doubled) < kGemmStepsOfANode * reached)
    return;
  Vector periods;
  for (const double h : spacing) periods.push_back(2 * std::numbers::pi / h);
  std::vector<Index> turns = counts;
  spreadings_.emplace_back(periods, turns, -1);
  for (Index& count : turns) count *= 2;
  spreadings_.emplace_back(periods, turns, 1);
}

Index GridTransform::moment_count(AxisMap map) const {
  Index count = 1;
  for (const Axis& axis : axes_) count *= (axis.*map).columns();
  return count;
}

const NodeSpreading* GridTransform::spreading(AxisMap map) const {
  return spreadings_.empty() ? nullptr : &spreadings_[map == &Axis::own ? 0 : 1];
}

Array GridTransform::no_sums(AxisMap map, Index rows) const {
  const NodeSpreading* spread = spreading(map);
  return algebra_->zeros(rows, spread == nullptr ? moment_count(map) : spread->size(),
                         "the moments of a grid");
}

Array GridTransform::no_points() const {
  return no_sums(&Axis::doubled, 1);
}

Array GridTransform::no_values(Index columns) const {
  return no_sums(&Axis::own, columns);
}

void GridTransform::add_points(InputView points, InputView weights, View sums) const {
  add_sums(&Axis::doubled, points, weights, sums);
}

void GridTransform::add_values(InputView points, InputView values, View sums) const {
  add_sums(&Axis::own, points, values, sums);
}

void GridTransform::add_sums(AxisMap map, InputView points, InputView values, View sums) const {
  const NodeSpreading* spread = spreading(map);
  spread == nullptr ? add_moments(map, points, values, sums) : spread->add(points, values, sums);
}

Array GridTransform::moments_of(AxisMap map, ConstView sums) const {
  const SerialScope serial;
  const NodeSpreading* spread = spreading(map);
  Array tensor = algebra_->copy_of(sums);
  for (Index c = 0; c < length(axes_) && spread != nullptr; ++c) {
    const FeatureMap<double>& line = axes_[c].*map;
    const Vector nodes = spread->nodes(c);
    const View by_node = reshaped<double>(tensor, tensor.rows * tensor.cols / length(nodes));
    const Array by_wave = algebra_->allocate(line.columns(), by_node.cols);
    line.apply_transposed(ConstView(nodes.data(), length(nodes), 1), value(1), by_node, by_wave);
    Vector factors(line.columns());
    for (Index k = 0; k < length(factors); ++k)
      factors[k] = 1 / spread->response(c, line.frequencies()(k % line.frequency_count(), 0));
    tensor = algebra_->allocate(by_wave.cols, by_wave.rows);
    add_scaled_columns(*algebra_, by_wave.transposed(), factors, 0, tensor);
  }
  return tensor;
}

// The values and the first half of the inputs make one factor of the GEMM, and the rest the other.
void GridTransform::add_moments(AxisMap map, InputView points, InputView values,
                                View moments) const {
  const SerialScope serial;
  const Index split = length(axes_) / 2;
  Index width = 1;
  for (Index c = split; c < length(axes_); ++c) width *= (axes_[c].*map).columns();
  const View sums = reshaped(moments, width);
  const Index step = even_step(
      points.rows, std::max<Index>(std::min(algebra_->tile_bytes(), 8 * algebra_->pass_bytes()) /
                                       (16 * (sums.rows + width)),
                                   256));
  for (Index first = 0; first < points.rows; first += step) {
    const Index count = std::min(step, points.rows - first);
    Array left = values.rows == 0 ? Array{} : algebra_->copy_of(values.slice_rows(first, count));
    Array right;
    for (Index c = 0; c < length(axes_); ++c) {
      Array& side = c < split ? left : right;
      side =
          row_products(*algebra_, side,
                       waves_at(axes_[c].*map, points.slice_rows(first, count).slice_cols(c, 1)));
    }
    if (left.data == nullptr) algebra_->combine({}, left = algebra_->allocate(count, 1));
    algebra_->gemm(1, left.transposed(), right, 1, sums);
  }
}

std::vector<std::complex<double>> GridTransform::signed_sums(AxisMap map, ConstView row) const {
  const Vector real = download(*algebra_, moments_of(map, row));
  std::vector<std::complex<double>> sums(real.begin(), real.end());
  for (const Axis& axis : axes_) {
    const Index count = (axis.*map).frequency_count();
    const Index side = map == &Axis::own ? 2 * count : 2 * count - 1;
    const Index rest = length(sums) / (2 * count);
    std::vector<std::complex<double>> turned(rest * side);
    for (Index k = 0; k < count; ++k) {
      for (Index r = 0; r < rest; ++r) {
        const std::complex<double> sine = sums[(count + k) * rest + r];
        const std::complex<double> i_sine(-sine.imag(), sine.real());
        turned[r * side + side - count + k] = sums[k * rest + r] + i_sine;
        turned[r * side + count - 1 - k] = sums[k * rest + r] - i_sine;
      }
    }
    sums = std::move(turned);
  }
  return sums;
}

std::vector<Index> GridTransform::doubled_offsets(AxisMap map) const {
  std::vector<Index> offsets(amplitudes_.size());
  for (Index at = 0; at < length(steps_); ++at) {
    const Index side = (axes_[at % length(axes_)].*map).columns() - (map == &Axis::own ? 0 : 1);
    Index& offset = offsets[at / length(axes_)];
    offset = offset * side + steps_[at];
  }
  return offsets;
}

Array GridTransform::wave_products(ConstView point_sums, Index count) const {
  const std::vector<std::complex<double>> sums = signed_sums(&Axis::doubled, point_sums);
  const std::complex<double>* middle = &sums[sums.size() / 2];
  const std::vector<Index> offsets = doubled_offsets(&Axis::doubled);
  Array products = algebra_->allocate(2 * count, 2 * count, "the normal equations");
  const Index step = std::clamp<Index>(algebra_->pass_bytes() / (32 * count), 1, count);
  Matrix<double> band(2 * step, 2 * count);
  for (Index top = 0; top < count; top += step) {
    const Index rows = std::min(step, count - top);
    for (Index row = 0; row < rows; ++row) {
      const Index j = top + row;
      for (Index k = 0; k < count; ++k) {
        const double scale = amplitudes_[j] * amplitudes_[k] / 2;
        const std::complex<double> sum = scale * middle[(offsets[j] + offsets[k]) / 2];
        const std::complex<double> difference = scale * middle[(offsets[j] - offsets[k]) / 2];
        band(row, k) = difference.real() + sum.real();
        band(step + row, k) = sum.imag() + difference.imag();
        band(step + row, count + k) = difference.real() - sum.real();
      }
    }
    algebra_->copy(band.view().block(0, 0, rows, count), products.block(top, 0, rows, count));
    algebra_->copy(band.view().slice_rows(step, rows), products.slice_rows(count + top, rows));
  }
  return products;
}

Array GridTransform::projections(ConstView value_sums) const {
  const Index m = length(amplitudes_);
  const std::vector<Index> offsets = doubled_offsets(&Axis::own);
  Matrix<double> rows(value_sums.rows, 2 * m);
  for (Index r = 0; r < rows.rows(); ++r) {
    const auto sums = signed_sums(&Axis::own, value_sums.slice_rows(r, 1));
    for (Index j = 0; j < m; ++j) {
      const std::complex<double> sum = amplitudes_[j] * sums[(length(sums) - 1 + offsets[j]) / 2];
      rows(r, j) = sum.real();
      rows(r, m + j) = sum.imag();
    }
  }
  return algebra_->copy_of(rows);
}

GridTransform::ComplexArray GridTransform::turn(const ComplexArray& tensor,
                                                const ComplexArray& matrix, bool transposed,
                                                bool wants_imaginary) const {
  const Index side = transposed ? matrix.real.cols : matrix.real.rows;
  const Index rest = tensor.real.rows * tensor.real.cols / side;
  const auto add = [&](double sign, const Array& in, const Array& by, Array& out) {
    if (in.data == nullptr || by.data == nullptr) return;
    const double kept = out.data == nullptr ? 0 : 1;
    if (kept == 0) out = algebra_->allocate(rest, transposed ? by.rows : by.cols);
    algebra_->gemm(sign, reshaped(in, rest).transposed(), transposed ? by.transposed() : View(by),
                   kept, out);
  };
  ComplexArray turned;
  add(1, tensor.real, matrix.real, turned.real);
  add(-1, tensor.imaginary, matrix.imaginary, turned.real);
  if (!wants_imaginary) return turned;
  add(1, tensor.real, matrix.imaginary, turned.imaginary);
  add(1, tensor.imaginary, matrix.real, turned.imaginary);
  return turned;
}

Array GridTransform::node_weights(ConstView point_sums) const {
  ComplexArray weights{moments_of(&Axis::doubled, point_sums)};
  for (const Axis& axis : axes_) weights = turn(weights, {axis.to_nodes}, false, false);
  return weights.real;
}

// Z u is the real part of the sum of (u_cos - i u_sin) exp(i w.x).
void GridTransform::multiply(ConstView node_weights, View rows) const {
  for (Index r = 0; r < rows.rows; ++r) {
    const View cosines = half(rows.slice_rows(r, 1), 0);
    const View sines = half(rows.slice_rows(r, 1), 1);
    algebra_->combine({1, cosines, resident_amplitudes_}, cosines);
    algebra_->combine({-1, sines, resident_amplitudes_}, sines);
    ComplexArray tensor{algebra_->zeros(place_count_, 1), algebra_->zeros(place_count_, 1)};
    algebra_->scatter_rows(cosines.transposed(), {places_, 0}, tensor.real);
    algebra_->scatter_rows(sines.transposed(), {places_, 0}, tensor.imaginary);
    for (const Axis& axis : axes_)
      tensor = turn(tensor, axis.at_nodes, false, &axis != &axes_.back());
    algebra_->combine({1, tensor.real, node_weights}, tensor.real);
    for (const Axis& axis : axes_) tensor = turn(tensor, axis.at_nodes, true, true);
    algebra_->gather_rows(reshaped(tensor.real, 1), {places_, 0}, cosines.transposed());
    algebra_->gather_rows(reshaped(tensor.imaginary, 1), {places_, 0}, sines.transposed());
    for (const View part : {cosines, sines})
      algebra_->combine({1, part, resident_amplitudes_}, part);
  }
}

}  // namespace drff::detail
