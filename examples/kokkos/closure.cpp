// Tracer particles in a random flow, whose velocity a Kokkos lambda evaluates for each particle.
#include <Kokkos_Core.hpp>
#include <cstdio>
#include <drff/drff.hpp>
#include <drff/evaluator.hpp>

namespace {

/// A tracer of a flow with no divergence keeps its area. This returns the mean change of that.
double advect(const drff::Model& flow) {
  constexpr int kParticles = 256;
  constexpr int kSteps = 100;
  constexpr double kStep = 1e-3;
  std::vector<double> flat = flow.flatten<double>();
  const auto array = Kokkos::create_mirror_view_and_copy(
      Kokkos::DefaultExecutionSpace::memory_space(),
      Kokkos::View<double*, Kokkos::HostSpace>(flat.data(), flat.size()));
  const drff::Evaluator<double, 2, 2> velocity(array.data());

  double change = 0;
  Kokkos::parallel_reduce(
      kParticles,
      KOKKOS_LAMBDA(int particle, double& sum) {
        double x[2] = {0.1 * particle, 0};
        double area = 1;
        for (int step = 0; step < kSteps; ++step) {
          double u[2];
          double du[4];
          velocity(x, u, du);
          area *= (1 + kStep * du[0]) * (1 + kStep * du[3]) - kStep * kStep * du[1] * du[2];
          for (int c = 0; c < 2; ++c) x[c] += kStep * u[c];
        }
        sum += (area > 1 ? area - 1 : 1 - area) / kParticles;
      },
      change);
  return change;
}

}  // namespace

int main(int argc, char** argv) try {
  const Kokkos::ScopeGuard guard(argc, argv);
  const double change = advect(drff::sample_prior(drff::Context::cpu(), drff::gaussian(), 2, 1,
                                                  {.frequencies = 64, .divergence_free = true}));
  std::printf("Areas changed by %.1e, which is the error of Euler's steps\n", change);
  return change > 0 && change < 1e-3 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
