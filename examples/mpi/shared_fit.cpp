// Each rank observes sin x and its slope on its own part of an interval. All get the one model.
#include <cmath>
#include <cstdio>
#include <drff/drff.hpp>
#include <drff/mpi.hpp>

namespace {

double fit_and_test(const drff::Team& team) {
  constexpr drff::Index kPoints = 200;
  const auto [first, count] = team.share(kPoints);
  drff::Matrix<double> x(count, 1);
  drff::Matrix<double> y(count, 2);
  for (drff::Index i = 0; i < count; ++i) {
    x(i, 0) = 6.0 * static_cast<double>(first + i) / kPoints;
    y(i, 0) = std::sin(x(i, 0));
    y(i, 1) = std::cos(x(i, 0));
  }
  const auto context = drff::Context::automatic({.threads = 1}, {.device = team.cuda_device()});
  const drff::Model model = drff::fit(context, drff::gaussian(), {{x, drff::up_to_order(1, 1), y}},
                                      {.frequencies = 32, .team = team});
  double error = 0;
  for (const double point : {0.5, 2.9, 5.5}) {  // most of which are far from this rank's own
    const auto predicted = model.predict(drff::MatrixView(&point, 1, 1), drff::value(1));
    error += std::abs(predicted(0, 0) - std::sin(point));
  }
  std::printf("Rank %d of %d: error %.1e\n", team.rank(), team.size(), error);
  return error;
}

}  // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  bool passed = false;
  try {
    passed = fit_and_test(drff::mpi::team(MPI_COMM_WORLD)) < 1e-4;
  } catch (const std::exception& error) {  // a failed fit throws on every rank
    std::fprintf(stderr, "%s\n", error.what());
  }
  MPI_Finalize();
  return passed ? 0 : 1;
}
