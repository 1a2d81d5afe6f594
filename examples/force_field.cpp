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
#include <string>
#include <utility>
#include <vector>

namespace {

using drff::Index;
using Frames = drff::MatrixView<const double>;
using Labels = std::vector<Index>;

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
        jacobians(frames.rows * frames.cols, copies * pairs) {
    std::fill_n(jacobians.data(), jacobians.size(), 0.0);
    for (Index i = 0; i < frames.rows; ++i) {
      Index column = 0;
      for (const Labels& labels : labellings) {
        for (Index a = 0; a < frames.cols / 3; ++a) {
          for (Index b = 0; b < a; ++b) add_pair(frames, i, column++, labels[a], labels[b]);
        }
      }
    }
  }

  void add_pair(Frames frames, Index i, Index column, Index a, Index b) {
    const double* x = &frames(i, 0);
    const double inverse = 1 / distance(x, a, b);
    points(i * copies + column / pairs, column % pairs) = inverse;
    for (Index c = 0; c < 3; ++c) {
      const double slope =
          (x[3 * b + c] - x[3 * a + c]) * std::pow(inverse, 3) / static_cast<double>(copies);
      jacobians(i * frames.cols + 3 * a + c, column) = slope;
      jacobians(i * frames.cols + 3 * b + c, column) = -slope;
    }
  }

  Index copies;
  Index pairs;
  drff::Matrix<double> points;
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

void report_errors(const drff::Model& g, const Descriptors& test, Frames truth) {
  const drff::Matrix<double> values = g.predict(test.points, drff::value(test.pairs));
  const drff::Matrix<double> slopes = g.predict(test.points, drff::gradient(test.pairs));
  const Index coordinates = truth.cols - 1;
  double energy = 0;
  double force = 0;
  for (Index i = 0; i < truth.rows; ++i) {
    const double* copies = &values(i * test.copies, 0);
    const double sum = std::accumulate(copies, copies + test.copies, 0.0);
    energy += std::abs(sum / static_cast<double>(test.copies) - truth(i, 0));
    for (Index c = 0; c < coordinates; ++c) {
      const double* row = &test.jacobians(i * coordinates + c, 0);
      force += std::abs(std::inner_product(row, row + test.jacobians.cols(),
                                           &slopes(i * test.copies, 0), -truth(i, 1 + c)));
    }
  }
  std::cout << test.copies << " symmetries, " << g.summary().kernel.substr(0, 14) << "...\n"
            << "energy MAE " << energy / static_cast<double>(truth.rows) << " kcal/mol\n"
            << "force MAE " << force / static_cast<double>(truth.rows * coordinates)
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
  const double share = 1 / static_cast<double>(seen.copies);

  const drff::Model g =
      drff::fit(drff::Context::automatic(),
                {{.points = seen.points,
                  .operators = drff::value(seen.pairs),
                  .values = train.values().block(0, 0, frames, 1),
                  .combinations = Frames(&share, frames, seen.copies, 0, 0)},
                 {.points = seen.points,
                  .operators = drff::gradient(seen.pairs),
                  .values = train.values().block(0, 1, frames, coordinates),
                  .combinations = seen.jacobians}},
                {.validation_share = 0, .posterior = false, .method = drff::Method::kExact});
  report_errors(g, Descriptors(test.points(), labellings), test.values());
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
