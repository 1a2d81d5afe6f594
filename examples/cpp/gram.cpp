// Estimates the covariance between the gradients of a Gaussian process at two points, and shows
// the error falling as frequencies are added.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <drff/drff.hpp>

int main() try {
  const std::array<double, 4> coordinates{0.1, 0.4, 0.7, -0.2};
  const drff::MatrixView<const double> x(coordinates.data(), 2, 2);
  const drff::Context context = drff::Context::automatic();
  std::printf("On %s (%s)\n", context.device().c_str(), context.description().c_str());

  // With z = x_0 - x_1, the exact block is (I - z z') exp(-|z|^2 / 2).
  const std::array z{x(0, 0) - x(1, 0), x(0, 1) - x(1, 1)};
  const double k = std::exp(-(z[0] * z[0] + z[1] * z[1]) / 2);
  double error = 0;
  for (const int m : {100, 10'000, 1'000'000}) {
    const drff::FeatureMap<double> phi(context, drff::gaussian(), {.dim = 2, .frequencies = m});
    const drff::Matrix<double> gram = phi.gram(x, drff::gradient(2));
    error = 0;
    for (int a = 0; a < 2; ++a) {
      for (int b = 0; b < 2; ++b) {
        const double exact = ((a == b ? 1 : 0) - z[a] * z[b]) * k;
        error = std::max(error, std::abs(gram(a, 2 + b) - exact));
      }
    }
    std::printf("m = %7d  largest error %.5f\n", m, error);
  }
  return error < 0.01 ? 0 : 1;
} catch (const drff::Error& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
