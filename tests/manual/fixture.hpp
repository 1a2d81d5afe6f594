// What the manual's C++ snippets take for granted.
#pragma once

#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "drff/evaluator.hpp"
#include "support/reference.hpp"

class Manual : public testing::Test {
 protected:
  Manual() {
    for (drff::Index i = 0; i < n; ++i) {
      y(i, 0) = std::sin(x(i, 0)) + x(i, 1) * x(i, 2);
      dy(i, 0) = std::cos(x(i, 0));
      dy(i, 1) = x(i, 2);
      dy(i, 2) = x(i, 1);
    }
  }

  const drff::Context ctx = drff::Context::cpu();
  const drff::Index n = 20;
  const drff::Matrix<double> x = drff::test::random_points(n, 3, 1);
  const drff::Matrix<double> x_new = drff::test::random_points(5, 3, 2);
  drff::Matrix<double> y{n, 1};
  drff::Matrix<double> dy{n, 3};
};
