// A small model of each kind, with two inputs and two outputs. A new kind joins this list, and so
// the tests of the Evaluator, of lattices and of the box.
#pragma once

#include "support/ragged_sums.hpp"

namespace drff::test {

struct ModelKind {
  std::string name;
  std::function<Model(const Context&)> make;
  bool is_cheap = true;  ///< enough for the rig
};

/// Of sin(2 x0 + x1) + 3 and exp(x0 - x1 / 2), at points about (5, 5).
struct SmoothTable {
  SmoothTable(Index count, OperatorSet observed)
      : operators(std::move(observed)),
        x(random_points(count, 2, 1, 5)),
        y(count, 2 * operators.size()) {
    for (Index k = 0; k < y.size(); ++k) {
      const double u = x(k / y.cols(), 0) - 5;
      const double v = x(k / y.cols(), 1) - 5;
      double& sum = y.data()[k] = 0;
      for (const auto& [coefficient, axes] : operators[k % y.cols() / 2].terms()) {
        const auto by_u = static_cast<double>(std::ranges::count(axes, 0));
        const auto order = static_cast<double>(axes.size());
        sum +=
            coefficient * (k % 2 == 0 ? std::pow(2, by_u) * std::sin(2 * u + v + order * M_PI / 2) +
                                            (axes.empty() ? 3 : 0)
                                      : std::pow(-0.5, order - by_u) * std::exp(u - v / 2));
      }
    }
  }

  [[nodiscard]] std::vector<Observations> groups() const { return {{x, operators, y, {0.05}}}; }

  OperatorSet operators;
  Matrix<double> x;
  Matrix<double> y;
};

inline std::vector<ModelKind> every_model() {
  const auto fitted = [](const Kernel& kernel, const OperatorSet& operators, FitOptions options) {
    options.amplitude = 1;
    return [=](const Context& context) {
      return fit(context, kernel, SmoothTable(19, operators).groups(), options);
    };
  };
  const auto exact = [&](const char* text, const OperatorSet& operators,
                         Trend trend = Trend::kAuto) {
    return fitted(parse_kernel(text, {.lengthscale = {0.9, 1.4}}), operators,
                  {.frequencies = 8, .method = Method::kExact, .trend = trend});
  };
  const OperatorSet slopes = up_to_order(2, 1);
  const auto features = fitted(gaussian({.lengthscale = 1}), slopes, {.frequencies = 21});
  const auto coupled = [](Method method) {
    return [method](const Context& context) {
      const RaggedSums sums(7, 2, 1);
      std::vector<double> kept;
      return fit(context, gaussian({.lengthscale = 1}), {sums.group(0, 7, kept)},
                 {.frequencies = 12, .amplitude = 1, .method = method});
    };
  };
  return {
      {"features", features},
      {"grid", fitted(gaussian({.lengthscale = 1}), value(2),
                      {.frequencies = 32, .sampler = Sampler::kGrid})},
      {"gaussian", exact("gaussian", slopes, Trend::kQuadratic)},
      {"matern", exact("matern(nu=1.5)", slopes, Trend::kLinear)},
      {"smooth_matern", exact("matern(nu=3.5)", gradient(2))},
      {"rational", exact("rational-quadratic(alpha=1.3)", slopes)},
      {"second_order", exact("matern(nu=4.5)", {value(2), laplace_operator(2), partial({1, 1})})},
      {"sum", exact("2*gaussian+matern(nu=2.5)", slopes), false},
      {"bessel", exact("matern(nu=2.2)", slopes), false},
      {"product", exact("gaussian*cauchy", slopes), false},
      {"kinks", exact("laplacian", value(2)), false},
      {"ripples", exact("sinc", slopes), false},
      {"quadrature", exact("spectrum:weibull(shape=3)", value(2)), false},
      {"ridge",
       fitted(linear_map(matern(2.5, {.lengthscale = 1}), matrix_of({{2, 1}})), slopes,
              {.method = Method::kExact}),
       false},
      {"learned", fitted(gaussian(), value(2), {.frequencies = 8, .method = Method::kLearned}),
       false},
      {"collocation",
       [](const Context& context) {
         const SmoothTable table(8, up_to_order(2, 1));
         return solve_equations(context, {{table.x, table.operators, table.y}}, 2,
                                {.frequencies = 32});
       },
       false},
      {"coupled_features", coupled(Method::kFeatures)},
      {"coupled_exact", coupled(Method::kExact)},
      {"parts",
       [](const Context& context) {
         SmoothTable table(19, value(2));
         table.y(3, 1) = std::nan("");
         return fit(context, gaussian({.lengthscale = 1}), table.groups(), {.amplitude = 1});
       }},
      {"linked",
       [](const Context& context) {
         SmoothTable table(19, value(2));
         for (Index i = 0; i < 19; ++i)
           table.y(i, 1) = i % 2 == 0 ? 2 * table.y(i, 0) + 0.1 * table.y(i, 1) : std::nan("");
         Model model =
             fit(context, gaussian({.lengthscale = 1}), table.groups(), {.screening = false});
         EXPECT_NE(model.summary().parts.at(1).structure, "");
         return model;
       }},
      {"log_output", fitted(matern(2.5, {.lengthscale = 1}), slopes, {.log_output = true})},
      {"feature_sample", [=](const Context& context) { return features(context).sample(1); }},
      {"exact_sample",
       [=](const Context& context) { return exact("matern(nu=2.5)", slopes)(context).sample(1); }},
      {"field", [](const Context& context) {
         return sample_prior(context, matern(2.5), 2, 1,
                             {.frequencies = 30, .divergence_free = true});
       }}};
}

}  // namespace drff::test
