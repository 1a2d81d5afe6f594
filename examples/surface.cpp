// A surface from points and normals: the zero set of a function whose gradient is the normal there.
//
//   drff-example-surface DIRECTORY [PICTURE.pgm [FREQUENCIES]]
//
// DIRECTORY has train.csv and test.csv, with the columns x, y, z, f (0) and df/dx, df/dy, df/dz.
#include <algorithm>
#include <array>
#include <cmath>
#include <drff/drff.hpp>
#include <fstream>
#include <iostream>
#include <numbers>
#include <numeric>
#include <random>
#include <string>
#include <vector>

namespace {

using drff::Index;
using Point = std::array<double, 3>;

double dot(const double* a, const double* b) {
  return std::inner_product(a, a + 3, b, 0.0);
}

struct Ball {
  explicit Ball(drff::MatrixView<const double> points) {
    for (Index k = 0; k < 3 * points.rows; ++k)
      centre[k % 3] += points(k / 3, k % 3) / static_cast<double>(points.rows);
    for (Index i = 0; i < points.rows; ++i) {
      radius =
          std::max(radius, 1.05 * std::hypot(points(i, 0) - centre[0], points(i, 1) - centre[1],
                                             points(i, 2) - centre[2]));
    }
  }

  Point centre{};
  double radius = 0;
};

/// Far from its data a fit returns to zero, which would be more surface. So it is also given rough
/// signed distances all over the ball, as rows of x, y, z and distance.
drff::Matrix<double> rough_distances(const drff::ObservationTable& surface, const Ball& ball) {
  drff::Matrix<double> rows(surface.cells.rows() / 2, 4);
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> uniform(-ball.radius, ball.radius);
  for (Index k = 0; k < rows.rows(); ++k) {
    do {
      for (int c = 0; c < 3; ++c) rows(k, c) = uniform(random);
    } while (dot(&rows(k, 0), &rows(k, 0)) > ball.radius * ball.radius);
    for (int c = 0; c < 3; ++c) rows(k, c) += ball.centre[c];
    rows(k, 3) = HUGE_VAL;
    for (Index i = 0; i < surface.cells.rows(); ++i) {
      Point away{};
      for (int c = 0; c < 3; ++c) away[c] = rows(k, c) - surface.points()(i, c);
      const double distance = std::sqrt(dot(away.data(), away.data()));
      if (distance < std::abs(rows(k, 3)))
        rows(k, 3) = std::copysign(distance, dot(away.data(), &surface.values()(i, 1)));
    }
  }
  return rows;
}

void report_errors(const drff::Model& f, const drff::ObservationTable& test, const Ball& ball) {
  const drff::Matrix<double> fitted = f.predict(test.points(), drff::up_to_order(3, 1));
  double distance = 0;
  double angle = 0;
  for (Index i = 0; i < fitted.rows(); ++i) {
    const double slope = std::sqrt(dot(&fitted(i, 1), &fitted(i, 1)));
    distance += std::abs(fitted(i, 0)) / slope;
    angle += std::acos(std::min(dot(&fitted(i, 1), &test.values()(i, 1)) / slope, 1.0));
  }
  const auto count = static_cast<double>(fitted.rows());
  std::cout << "mean distance " << 100 * distance / count / (2 * ball.radius)
            << "% of the size\nmean error of the normals " << angle / count * 180 / std::numbers::pi
            << " degrees\n";
}

/// Steps along a ray, by about the distance to the surface, and shades where it lands.
char shade(const drff::Model& f, const Ball& ball, double right, double up) {
  static const drff::OperatorSet operators = drff::up_to_order(3, 1);
  constexpr Point kRight{0.6, 0, 0.8};
  constexpr Point kForward{0.8, 0, -0.6};
  constexpr Point kLight{-0.77, 0.6, 0.2};
  const double depth = std::sqrt(std::max(0.0, 1 - right * right - up * up));
  Point at{};
  std::array<double, 4> found{};
  for (double along = -depth; along < depth;) {
    for (int c = 0; c < 3; ++c)
      at[c] = ball.centre[c] +
              ball.radius * (right * kRight[c] + along * kForward[c] + (c == 1 ? up : 0));
    f.predict(drff::MatrixView<double>(at.data(), 1, 3), operators, {found.data(), 1, 4});
    if (found[0] < 0) {
      const double light = dot(&found[1], kLight.data()) / std::sqrt(dot(&found[1], &found[1]));
      return static_cast<char>(static_cast<int>(125 + 105 * light));
    }
    along += std::clamp(0.7 * found[0] / ball.radius, 4e-3, 0.1);
  }
  return '\xff';
}

void draw(const drff::Model& f, const Ball& ball, const std::string& path) {
  constexpr int kSide = 400;
  std::ofstream picture(path, std::ios::binary);
  picture << "P5 " << kSide << ' ' << kSide << " 255\n";
  for (int row = 0; row < kSide; ++row) {
    for (int col = 0; col < kSide; ++col)
      picture.put(shade(f, ball, 2.0 * col / kSide - 1, 1 - 2.0 * row / kSide));
  }
  if (!picture.flush()) throw std::runtime_error("cannot write " + path);
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  if (arguments.empty()) throw std::runtime_error("usage: DIRECTORY [PICTURE.pgm [FREQUENCIES]]");
  const drff::ObservationTable train = drff::read_observations(arguments[0] + "/train.csv", {"f"});
  const drff::ObservationTable test = drff::read_observations(arguments[0] + "/test.csv", {"f"});
  for (const auto* table : {&train, &test}) {
    if (table->dim() != 3 || table->values().cols != 4)
      throw std::runtime_error("expected x, y, z, f and its 3 derivatives");
  }
  const Ball ball(train.points());
  const drff::Matrix<double> around = rough_distances(train, ball);
  const drff::Model f = drff::fit(
      drff::Context::automatic(), drff::matern(2.5),
      {{train.points(), train.operators, train.values()},
       {around.view().block(0, 0, around.rows(), 3), drff::value(3),
        around.view().block(0, 3, around.rows(), 1)}},
      {.frequencies = arguments.size() > 2 ? std::stol(arguments[2]) : 2048, .posterior = false});
  report_errors(f, test, ball);
  draw(f, ball, arguments.size() > 1 ? arguments[1] : "surface.pgm");
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
