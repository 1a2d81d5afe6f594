// A force field for a small molecule, from energies and forces.
//
//   drff-example-force-field DIRECTORY [FRAMES]
//
// DIRECTORY has train.csv and test.csv, with the coordinates x0, x1, ... of the atoms, energy, and
// denergy/dx0, ..., as in the revised MD17 data of Christensen and von Lilienfeld.
//
// The energy is the mean of one function g over the relabellings of equivalent atoms, and g takes
// the inverse distances. So an energy combines a few values of g, and a force combines its partial
// derivatives through the Jacobian of those distances.
#include <algorithm>
#include <cmath>
#include <drff/drff.hpp>
#include <iostream>
#include <numeric>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace {

using drff::Index;
using Frames = drff::MatrixView<const double>;
using Labels = std::vector<Index>;
using Vector = std::vector<double>;

double distance(const double* frame, Index a, Index b) {
  return std::hypot(frame[3 * a] - frame[3 * b], frame[3 * a + 1] - frame[3 * b + 1],
                    frame[3 * a + 2] - frame[3 * b + 2]);
}

/// All the labellings with the frame's own bonds.
std::vector<Labels> bond_symmetries(const double* frame, Index atoms) {
  constexpr double kLongestBond = 1.62;  // angstroms, between H, C, N and O
  const auto bonded = [&](Index a, Index b) { return distance(frame, a, b) < kLongestBond; };
  std::vector<Labels> all{{}};
  for (Index a = 0; a < atoms; ++a) {
    for (const Labels& start : std::exchange(all, {})) {
      for (Index next = 0; next < atoms; ++next) {
        bool fits = true;
        for (Index b = 0; b < a; ++b)
          fits = fits && start[b] != next && bonded(a, b) == bonded(next, start[b]);
        if (fits) all.emplace_back(start).push_back(next);
      }
    }
  }
  return all;
}

/// The inverse distances of each copy of each frame, and their derivatives by its coordinates.
struct Descriptors {
  Descriptors(Frames frames, const std::vector<Labels>& labellings)
      : copies(std::ssize(labellings)),
        pairs(frames.cols / 3 * (frames.cols / 3 - 1) / 2),
        points(frames.rows * copies, pairs),
        coordinates(frames.cols),
        jacobians(points.rows(), coordinates * pairs) {
    std::fill_n(jacobians.data(), jacobians.size(), 0.0);
    for (Index i = 0; i < frames.rows; ++i) {
      for (const Labels& labels : labellings) {
        frame_of.push_back(i);
        for (Index a = 0, pair = 0; a < coordinates / 3; ++a) {
          for (Index b = 0; b < a; ++b) add_pair(&frames(i, 0), pair++, labels[a], labels[b]);
        }
      }
    }
  }

  void add_pair(const double* x, Index pair, Index a, Index b) {
    const Index copy = std::ssize(frame_of) - 1;
    const double inverse = points(copy, pair) = 1 / distance(x, a, b);
    for (Index c = 0; c < 3; ++c) {
      const double slope = (x[3 * b + c] - x[3 * a + c]) * std::pow(inverse, 3) * share;
      jacobians(copy, (3 * a + c) * pairs + pair) = slope;
      jacobians(copy, (3 * b + c) * pairs + pair) = -slope;
    }
  }

  /// Each frame's energy, and its derivatives. Both borrow from here.
  [[nodiscard]] drff::Functionals energies() const {
    return {drff::value(pairs), Frames(&share, points.rows(), 1, 0, 0), {.row_index = frame_of}};
  }
  [[nodiscard]] drff::Functionals slopes() const {
    return {drff::gradient(pairs),
            {jacobians.data(), points.rows(), coordinates, pairs},
            {.row_index = frame_of}};
  }

  Index copies;
  double share = 1 / static_cast<double>(copies);
  Index pairs;
  drff::Matrix<double> points;
  Index coordinates;
  std::vector<Index> frame_of;
  drff::Matrix<double> jacobians;
};

/// The labellings that the molecule reaches by moving: those that leave a frame about as close to
/// the others as it was. The rest would only cost time.
std::vector<Labels> visited(Frames frames, const std::vector<Labels>& labellings) {
  const Descriptors all(frames, labellings);
  std::vector<double> gaps(all.copies);
  for (Index k = 0; k < std::min<Index>(frames.rows, 50) * all.copies; ++k) {
    double least = HUGE_VAL;
    for (Index other = 0; other < frames.rows; ++other) {
      double square = 0;
      for (Index c = 0; c < all.pairs; ++c)
        square += std::pow(all.points(k, c) - all.points(other * all.copies, c), 2);
      if (other != k / all.copies) least = std::min(least, square);
    }
    gaps[k % all.copies] += least;
  }
  std::vector<Labels> kept;
  for (Index copy = 0; copy < all.copies; ++copy) {
    if (gaps[copy] <= 1.5 * gaps[0]) kept.push_back(labellings[copy]);
  }
  return kept;
}

/// Orthonormal directions in which the frame changes its shape. Moving or turning it as a whole
/// changes no energy, so those six of its forces would only cost time.
std::vector<Vector> deformations(const double* frame, Index coordinates) {
  std::vector<Vector> basis;
  for (Index k = -6; k < coordinates; ++k) {
    Vector v(coordinates);
    const Index axis = (k + 6) % 3;
    for (Index at = 0; at < coordinates && k < 0; at += 3) {
      v[at + axis] = k < -3 ? 1 : frame[at + (axis + 1) % 3];
      if (k >= -3) v[at + (axis + 1) % 3] = -frame[at + axis];
    }
    if (k >= 0) v[k] = 1;
    for (const Vector& other : basis) {
      const double along = std::inner_product(v.begin(), v.end(), other.begin(), 0.0);
      for (Index c = 0; c < coordinates; ++c) v[c] -= along * other[c];
    }
    const double size = std::sqrt(std::inner_product(v.begin(), v.end(), v.begin(), 0.0));
    for (double& entry : v) entry /= size;
    if (size > 1e-4) basis.push_back(v);
  }
  return {basis.begin() + 6, basis.end()};
}

/// The energy's slopes along each frame's deformations, and the descriptors' Jacobians likewise.
struct ShapeSlopes {
  ShapeSlopes(Frames frames, Frames slopes, const Descriptors& seen) : count(frames.cols - 6) {
    for (Index i = 0; i < frames.rows; ++i) {
      const std::vector<Vector> basis = deformations(&frames(i, 0), frames.cols);
      if (std::ssize(basis) != count) throw std::runtime_error("the molecule must not be linear");
      for (const Vector& v : basis)
        values.push_back(std::inner_product(v.begin(), v.end(), &slopes(i, 0), 0.0));
      for (Index k = 0; k < seen.copies * count * seen.pairs; ++k) {
        const double* column =
            &seen.jacobians(i * seen.copies + k / seen.pairs / count, k % seen.pairs);
        double& sum = jacobians.emplace_back();
        for (Index c = 0; c < frames.cols; ++c)
          sum += basis[k / seen.pairs % count][c] * column[c * seen.pairs];
      }
    }
  }

  Index count;
  Vector values;
  Vector jacobians;
};

double mean_error(const drff::Matrix<double>& predicted, Frames truth) {
  double sum = 0;
  for (Index k = 0; k < predicted.size(); ++k)
    sum += std::abs(predicted.data()[k] - truth(k / truth.cols, k % truth.cols));
  return sum / static_cast<double>(predicted.size());
}

void report_errors(const drff::Model& g, const Descriptors& test, Frames truth) {
  std::cout << test.copies << " symmetries, " << g.summary().kernel.substr(0, 14) << "...\n"
            << "energy MAE "
            << mean_error(g.predict(test.points, test.energies()), truth.block(0, 0, truth.rows, 1))
            << " kcal/mol\nforce MAE "
            << mean_error(g.predict(test.points, test.slopes()),
                          truth.block(0, 1, truth.rows, test.coordinates))
            << " kcal/mol/A\n";
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  if (arguments.empty()) throw std::runtime_error("usage: DIRECTORY [FRAMES]");
  const drff::ObservationTable train =
      drff::read_observations(arguments[0] + "/train.csv", {"energy"});
  const drff::ObservationTable test =
      drff::read_observations(arguments[0] + "/test.csv", {"energy"});
  const Index coordinates = train.dim();
  const Index frames = arguments.size() > 1 ? std::stol(arguments[1]) : train.cells.rows();
  for (const auto* table : {&train, &test}) {
    if (table->dim() != coordinates || coordinates % 3 != 0 ||
        table->values().cols != 1 + coordinates)
      throw std::runtime_error("expected 3 coordinates per atom, an energy and its derivatives");
  }
  if (frames < 1 || frames > train.cells.rows())
    throw std::runtime_error("train.csv does not have that many frames");
  const std::vector<Labels> labellings =
      visited(train.points(), bond_symmetries(train.cells.data(), coordinates / 3));
  const Descriptors seen(train.points().slice_rows(0, frames), labellings);

  const ShapeSlopes shape(train.points().slice_rows(0, frames),
                          train.values().block(0, 1, frames, coordinates), seen);
  const drff::Functionals along(
      drff::gradient(seen.pairs),
      {shape.jacobians.data(), seen.points.rows(), shape.count, seen.pairs},
      {.row_index = seen.frame_of});

  // The labels are converged calculations. Tuning on a part of the frames would take the detail
  // that only all of them resolve for noise, and would prefer too rough a kernel.
  const Vector noise{1e-3};
  const drff::Model g =
      drff::fit(drff::Context::automatic(), drff::rational_quadratic(2),
                {{seen.points, seen.energies(), train.values().block(0, 0, frames, 1), noise},
                 {seen.points, along, Frames(shape.values.data(), frames, shape.count), noise}},
                {.tuning_points = 5000,
                 .validation_share = 0,
                 .posterior = false,
                 .method = drff::Method::kExact,
                 .trend = drff::Trend::kQuadratic});
  report_errors(g, Descriptors(test.points(), labellings), test.values());
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
