// The certificates against tests/data/bounds.json.
#include <nlohmann/json.hpp>

#include "accuracy/bound_formulas.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

using nlohmann::json;

const json& bound_values(const char* name) {
  static const json file = json::parse(read_file(fixture("bounds.json")));
  return file.at(name);
}

// Where the reference gives a probability for an error, the formula must give that error back.
TEST(Bounds, FormulasMatchTheReference) {
  using Formulas = detail::BoundFormulas;
  using Formula = std::function<double(const Formulas&, double, const json&)>;
  const auto value_bound = [](const Formulas& f, double m, const json& in) {
    return f.bounded_spectrum(m, 1, std::pow(in["sigma"].get<double>(), 2));
  };
  const auto derivative_bound = [](const Formulas& f, double m, const json& in) {
    return f.uniform_derivative(m, in["sigma_r"], in["C_r"], in["K"]);
  };
  const auto in_norm = [](const Formula& bound) {
    return [=](auto& f, double m, auto& in) { return f.volume_factor(in["s"]) * bound(f, m, in); };
  };
  const std::initializer_list<std::pair<const char*, Formula>> formulas{
      {"rahimi-recht", [](auto& f, double m, auto& in) { return f.rahimi_recht(m, in["sigma"]); }},
      {"uniform-value", value_bound},
      {"lr-from-uniform", in_norm(value_bound)},
      {"lr-direct", [](auto& f, double m, auto& in) { return f.lr_direct(m, in["s"]); }},
      {"bounded-spectrum",
       [](auto& f, double m, auto& in) { return f.bounded_spectrum(m, in["T"], in["Q"]); }},
      {"bernstein-net",
       [](auto& f, double m, const json& in) {
         return f.bernstein_net(m, in["v"], in["L"], in["J"].get<double>() + in["E"].get<double>());
       }},
      {"uniform-derivative", derivative_bound},
      {"lr-derivative", in_norm(derivative_bound)}};
  for (const auto& [name, formula] : formulas) {
    for (const json& entry : bound_values(name)) {
      const json& in = entry["inputs"];
      const json& out = entry["outputs"];
      const bool inverse = out.contains("probability");
      const Formulas f{in["d"], in["diameter"], inverse ? out["probability"] : in["delta"]};
      const double expected = inverse ? in["eps"] : out["error"];
      EXPECT_NEAR(formula(f, in["m"], in) / expected, 1, 1e-12) << name << entry;
    }
  }
}

Bound bound_named(const std::string& name, const Kernel& kernel, const BoundQuery& query) {
  for (const Bound& bound : certify(kernel, query).bounds) {
    if (bound.name == name) return bound;
  }
  ADD_FAILURE() << name << " does not apply to " << kernel.to_string();
  return {};
}

TEST(Bounds, TakeTheirConstantsFromTheKernel) {
  const auto expect = [](const char* name, int entry, const Kernel& kernel, std::vector<int> r,
                         double scale = 1) {
    const json& in = bound_values(name)[entry]["inputs"];
    const json& out = bound_values(name)[entry]["outputs"];
    const bool inverse = out.contains("probability");
    const BoundQuery query{.dim = in["d"],
                           .diameter = in["diameter"],
                           .derivative = std::move(r),
                           .delta = inverse ? out["probability"] : in["delta"],
                           .frequencies = in["m"].get<Index>(),
                           .norm = in.value("s", 2.0)};
    const double expected = inverse ? in["eps"] : out["error"];
    EXPECT_NEAR(bound_named(name, kernel, query).error / expected, scale, 1e-11) << name << entry;
  };
  expect("rahimi-recht", 1, gaussian(), {});
  expect("uniform-value", 1, gaussian(), {});
  expect("uniform-value", 0, 3 * gaussian({.gamma = 0.25}) * gaussian({.gamma = 0.25}), {}, 3);
  expect("lr-from-uniform", 1, gaussian(), {});
  expect("lr-direct", 3, exponential(), {});
  expect("bounded-spectrum", 0, sinc(), {2});
  expect("bounded-spectrum", 1, sinc({.lengthscale = {0.5, 2}}), {1, 0});
  expect("bernstein-net", 0, gaussian(), {2});
  expect("uniform-derivative", 2, gaussian(), {2});
  expect("uniform-derivative", 4, gaussian(), {1, 0});
  expect("uniform-derivative", 5, gaussian() + gaussian(), {2, 0}, 2);
  expect("lr-derivative", 1, gaussian(), {1, 0});
}

TEST(Bounds, GiveTheLeastNumberOfFrequenciesForAnError) {
  const std::array<std::vector<int>, 3> derivatives{{{2}, {0}, {1, 0}}};
  for (int at = 0; at < 3; ++at) {
    const json& entry = bound_values("uniform-derivative-m")[at];
    const BoundQuery query{
        entry["inputs"]["d"], 5, derivatives[at], 0.05, {}, entry["inputs"]["eps"].get<double>()};
    EXPECT_EQ(bound_named("uniform-derivative-m", gaussian(), query).frequencies,
              entry["outputs"]["m"]);
  }
  const BoundQuery backwards{.dim = 2, .diameter = 3, .error = 0.07, .points = 100};
  const Certificates all = certify(cauchy(), backwards);
  EXPECT_TRUE(all.not_applicable.empty());
  for (const Bound& bound : all.bounds) {
    const auto error_at = [&](double m) {
      const BoundQuery forwards{
          .dim = 2, .diameter = 3, .frequencies = static_cast<Index>(m), .points = 100};
      return bound_named(bound.name, cauchy(), forwards).error;
    };
    EXPECT_LE(error_at(bound.frequencies), 0.07) << bound.name;
    EXPECT_GT(error_at(bound.frequencies - 1), 0.07) << bound.name;
  }
}

TEST(Bounds, OnAFiniteMatrixMatchTheReference) {
  for (const auto& [map, suffix] :
       {std::pair(MapKind::kPair, "_pair"), std::pair(MapKind::kPhase, "_phase")}) {
    const auto output = [suffix = suffix](const json& entry, const char* name) {
      return entry["outputs"][std::string(name) + suffix].get<double>();
    };
    BoundQuery query{.dim = 1, .diameter = 1, .map = map};
    for (const json& entry : bound_values("hoeffding")) {
      query.delta = entry["inputs"]["delta"];
      query.error = entry["inputs"]["eps"].get<double>();
      query.points = entry["inputs"]["n"].get<Index>();
      EXPECT_EQ(bound_named("hoeffding", laplacian(), query).frequencies, output(entry, "m"));
    }
    for (const json& entry : bound_values("matrix-bernstein")) {
      const json& in = entry["inputs"];
      query = {1, 1, {}, output(entry, "probability"), in["m"].get<Index>(), {}, map};
      query.points = in["n"].get<Index>();
      query.intrinsic_dim = in["intdim"].get<double>();
      EXPECT_NEAR(bound_named("matrix-bernstein", sinc(), query).error, in["eps"], 1e-12);
      EXPECT_NEAR(bound_named("matrix-bernstein-mean", sinc(), query).error,
                  output(entry, "expected"), 1e-12);
    }
  }
}

TEST(Bounds, FindTheLeastBernsteinConstantOrSayWhyThereIsNone) {
  for (const json& entry : bound_values("bernstein_constant")) {
    const Kernel kernel = make_kernel("spectrum:" + entry["spectrum"].get<std::string>(),
                                      entry["params"], {.lengthscale = 0.3});
    const Certificates found =
        certify(kernel, {static_cast<Index>(entry["r"].size()), 5, entry["r"], 0.05, 1000});
    const double expected = entry["K"].is_null() ? 0 : entry["K"].get<double>();
    EXPECT_NEAR(found.bernstein_constant.value_or(0), expected, 1e-11) << entry;
    EXPECT_EQ(found.no_bernstein_reason.empty(), expected > 0);
    EXPECT_TRUE(found.orlicz_rate);
  }
}

TEST(Bounds, ThatDoNotApplyGiveAReasonAndNoNumber) {
  const auto reason = [](const char* name, const Kernel& kernel, std::vector<int> r,
                         MapKind map = MapKind::kPair) {
    const Certificates found = certify(kernel, {2, 5, std::move(r), 0.05, 1000, {}, map});
    for (const Bound& bound : found.bounds) EXPECT_NE(bound.name, name);
    for (const auto& refusal : found.not_applicable) {
      if (refusal.name == name) return refusal.reason;
    }
    return std::string();
  };
  EXPECT_TRUE(contains(reason("uniform-value", gaussian(), {1, 0}), "not derivatives"));
  EXPECT_TRUE(contains(reason("uniform-value", gaussian(), {}, MapKind::kPhase), "pair map"));
  EXPECT_TRUE(contains(reason("uniform-value", matern(1), {}), "infinite"));
  EXPECT_TRUE(contains(reason("bounded-spectrum", gaussian(), {1, 0}), "bounded spectrum"));
  EXPECT_TRUE(contains(reason("bernstein-net", laplacian(), {}), "infinite"));
  EXPECT_TRUE(contains(reason("uniform-derivative", gaussian(), {2, 1}), "faster than n!"));
  EXPECT_TRUE(contains(reason("uniform-derivative", cauchy(), {1, 1}), "faster than n!"));
  EXPECT_TRUE(contains(reason("lr-derivative", matern(9), {1, 0}), "polynomial tail"));
  EXPECT_TRUE(contains(reason("hoeffding", gaussian(), {}), "number of points"));
  EXPECT_FALSE(certify(matern(9), {2, 5, {}, 0.05, 1000}).orlicz_rate);

  EXPECT_TRUE(refuses("either", [] { certify(gaussian(), {2, 5}); }));
  EXPECT_TRUE(refuses("diameter", [] { certify(gaussian(), {2, 0, {}, 0.05, 10}); }));
  EXPECT_TRUE(refuses("delta", [] { certify(gaussian(), {2, 5, {}, 1, 10}); }));
  EXPECT_TRUE(refuses("for 1 input", [] { certify(gaussian(), {2, 5, {1}, 0.05, 10}); }));
}

}  // namespace
}  // namespace drff::test
