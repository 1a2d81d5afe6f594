// A force field for ethanol, from energies and forces.
//
//   drff-example-force-field DIRECTORY [FREQUENCIES [TUNING_FREQUENCIES]]
//
// DIRECTORY has train.csv and test.csv, with the columns x0..x26 (atoms C C O and six H), energy
// and denergy/dx0..denergy/dx26, as in the revised MD17 data of Christensen and von Lilienfeld.
//
// The energy is the mean of one function g over the six relabellings of the hydrogens that the
// molecule visits, and g takes the 36 inverse distances. So an energy combines six values of g, and
// a force combines its 6 x 36 partial derivatives through the Jacobian of those distances.
#include <algorithm>
#include <array>
#include <cmath>
#include <drff/drff.hpp>
#include <iostream>
#include <numeric>
#include <string>
#include <vector>

namespace {

using drff::Index;
using Frames = drff::MatrixView<const double>;

constexpr int kAtoms = 9;
constexpr int kCoordinates = 3 * kAtoms;
constexpr int kPairs = kAtoms * (kAtoms - 1) / 2;
constexpr int kCopies = 6;
using Labels = std::array<int, kAtoms>;

double distance(const double* frame, int a, int b) {
  return std::hypot(frame[3 * a] - frame[3 * b], frame[3 * a + 1] - frame[3 * b + 1],
                    frame[3 * a + 2] - frame[3 * b + 2]);
}

/// The methyl group turns, and a mirror swaps two of its hydrogens and both of the other carbon's.
std::vector<Labels> symmetries(const double* frame) {
  std::array<std::vector<int>, 3> bonded;
  for (int h = 3; h < kAtoms; ++h) {
    bonded[std::min({0, 1, 2}, [&](int a, int b) {
      return distance(frame, h, a) < distance(frame, h, b);
    })].push_back(h);
  }
  const bool first_is_methyl = bonded[0].size() == 3;
  const std::vector<int>& three = bonded[first_is_methyl ? 0 : 1];
  const std::vector<int>& two = bonded[first_is_methyl ? 1 : 0];
  std::vector<Labels> all(kCopies);
  for (int copy = 0; copy < kCopies; ++copy) {
    const bool mirrored = copy >= 3;
    std::iota(all[copy].begin(), all[copy].end(), 0);
    for (int k = 0; k < 3; ++k)
      all[copy][three.at(k)] = three.at((copy + (mirrored ? 3 - k : k)) % 3);
    if (mirrored) std::swap(all[copy][two.at(0)], all[copy][two.at(1)]);
  }
  return all;
}

struct Descriptors {
  Descriptors(Frames frames, const std::vector<Labels>& copies)
      : points(frames.rows * kCopies, kPairs),
        jacobians(frames.rows * kCoordinates, kCopies * kPairs) {
    std::fill_n(jacobians.data(), jacobians.size(), 0.0);
    for (Index i = 0; i < frames.rows; ++i) {
      const double* x = &frames(i, 0);
      int column = 0;
      for (const Labels& labels : copies) {
        for (int a = 0; a < kAtoms; ++a) {
          for (int b = 0; b < a; ++b) add_pair(i, column++, x, labels[a], labels[b]);
        }
      }
    }
  }

  void add_pair(Index i, int column, const double* x, int a, int b) {
    const double inverse = 1 / distance(x, a, b);
    points(i * kCopies + column / kPairs, column % kPairs) = inverse;
    for (int c = 0; c < 3; ++c) {
      const double slope = (x[3 * b + c] - x[3 * a + c]) * std::pow(inverse, 3) / kCopies;
      jacobians(i * kCoordinates + 3 * a + c, column) = slope;
      jacobians(i * kCoordinates + 3 * b + c, column) = -slope;
    }
  }

  drff::Matrix<double> points;
  drff::Matrix<double> jacobians;
};

void report_errors(const drff::Model& g, const Descriptors& test, Frames truth) {
  const drff::Matrix<double> values = g.predict(test.points, drff::value(kPairs));
  const drff::Matrix<double> slopes = g.predict(test.points, drff::gradient(kPairs));
  double energy = 0;
  double force = 0;
  for (Index i = 0; i < truth.rows; ++i) {
    const double* copies = &values(i * kCopies, 0);
    energy += std::abs(std::accumulate(copies, copies + kCopies, 0.0) / kCopies - truth(i, 0));
    for (int c = 0; c < kCoordinates; ++c) {
      const double* row = &test.jacobians(i * kCoordinates + c, 0);
      force += std::abs(std::inner_product(row, row + kCopies * kPairs, &slopes(i * kCopies, 0),
                                           -truth(i, 1 + c)));
    }
  }
  const auto frames = static_cast<double>(truth.rows);
  std::cout << "energy MAE " << energy / frames << " kcal/mol\nforce MAE "
            << force / frames / kCoordinates << " kcal/mol/A\n";
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  if (arguments.empty())
    throw std::runtime_error("usage: DIRECTORY [FREQUENCIES [TUNING_FREQUENCIES]]");
  const drff::ObservationTable train =
      drff::read_observations(arguments[0] + "/train.csv", {"energy"});
  const drff::ObservationTable test =
      drff::read_observations(arguments[0] + "/test.csv", {"energy"});
  for (const auto* table : {&train, &test}) {
    if (table->dim() == kCoordinates && table->values().cols == 1 + kCoordinates &&
        table->cells.rows() > 0)
      continue;
    throw std::runtime_error("expected 27 coordinates, an energy and its 27 derivatives");
  }
  const std::vector<Labels> copies = symmetries(train.cells.data());
  const Descriptors seen(train.points(), copies);
  const Index frames = train.cells.rows();
  const double share = 1.0 / kCopies;

  const drff::Model g =
      drff::fit(drff::Context::automatic(), drff::gaussian(),
                {{.points = seen.points,
                  .operators = drff::value(kPairs),
                  .values = train.values().block(0, 0, frames, 1),
                  .combinations = Frames(&share, frames, kCopies, 0, 0)},
                 {.points = seen.points,
                  .operators = drff::gradient(kPairs),
                  .values = train.values().block(0, 1, frames, kCoordinates),
                  .combinations = seen.jacobians}},
                {.frequencies = arguments.size() > 1 ? std::stol(arguments[1]) : 2048,
                 .tuning_frequencies = arguments.size() > 2 ? std::stol(arguments[2]) : 256,
                 .validation_share = 0,
                 .solver = drff::Solver::kDirect,
                 .posterior = false});
  report_errors(g, Descriptors(test.points(), copies), test.values());
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
