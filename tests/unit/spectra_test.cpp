// Every spectrum's sampler, moments and tail against the reference values.
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/special_functions/cos_pi.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/sin_pi.hpp>
#include <set>

#include "spectra/gamma_quantile.hpp"
#include "spectra/host_random.hpp"
#include "spectra/normal_quantile.hpp"
#include "support/kernel_values.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

TEST(Spectra, AreAllInTheReference) {
  std::set<std::string> tested;
  for (const SpectrumValues& spectrum : spectrum_values()) {
    const std::string text = spectrum.kernel.to_string();
    tested.insert(text.substr(0, text.find('(')));
  }
  EXPECT_EQ(tested.size(), 23);
  EXPECT_EQ(kernel_catalogue().size(), 23 + 8);
}

TEST(Spectra, KnowTheirMomentsAndTails) {
  for (const SpectrumValues& spectrum : spectrum_values()) {
    SCOPED_TRACE(spectrum.kernel.to_string());
    EXPECT_DOUBLE_EQ(spectrum.kernel.tail_exponent(), spectrum.tail_exponent);
    EXPECT_FALSE(spectrum.kernel.max_order_variance());
    for (int t = 1; t <= 4; ++t) {
      EXPECT_NEAR(spectrum.kernel.moment({t}).value_or(0) / spectrum.moments[t - 1], 1, 1e-11);
    }
  }
}

// Within 4.5 standard errors of independent draws: the distribution function, the sign and the
// first two moments. The second input has its own lengthscale.
TEST(Spectra, AreSampledFromTheirDistributionsByEverySampler) {
  constexpr Index kCount = 1 << 14;
  const double limit = 4.5 / std::sqrt(kCount);
  for (const SpectrumValues& spectrum : spectrum_values()) {
    const std::string text = spectrum.kernel.to_string();
    const Kernel kernel = parse_kernel(text, {.lengthscale = {1, 8}});
    for (const Sampler sampler : {Sampler::kIid, Sampler::kSobol, Sampler::kBest}) {
      SCOPED_TRACE(text + ", sampler " + std::to_string(static_cast<int>(sampler)));
      const FeatureMap<double> phi(Context::cpu(), kernel, {2, kCount, 5, MapKind::kPair, sampler});
      for (const Index c : {0, 1}) {
        const auto mean = [&](const auto& function) {
          double sum = 0;
          for (Index j = 0; j < kCount; ++j) {
            sum += (phi.weights().empty() ? 1 : phi.weights()[j]) *
                   function(phi.frequencies()(j, c) * (c == 0 ? 1 : 8));
          }
          return sum / kCount;
        };
        for (std::size_t at = 0; at < spectrum.u.size(); ++at) {
          const double p = spectrum.probabilities[at];
          EXPECT_NEAR(mean([&](double w) { return std::abs(w) <= spectrum.u[at]; }), p,
                      limit * std::sqrt(p * (1 - p)));
        }
        const std::vector<double>& moments = spectrum.moments;
        EXPECT_NEAR(mean([](double w) { return w > 0; }), 0.5, limit / 2);
        EXPECT_NEAR(mean([](double w) { return std::abs(w); }), moments[0],
                    limit * std::sqrt(moments[1] - moments[0] * moments[0]));
        EXPECT_NEAR(mean([](double w) { return w * w; }), moments[1],
                    limit * std::sqrt(moments[3] - moments[1] * moments[1]));
      }
    }
  }
}

/// Kolmogorov's statistic, which exceeds 2.2 with a probability of about 1e-4.
template <class Distribution>
double kolmogorov(MatrixView<const double> w, Index col, double scale,
                  const Distribution& distribution) {
  std::vector<double> levels(w.rows);
  for (Index j = 0; j < w.rows; ++j) levels[j] = cdf(distribution, w(j, col) * scale);
  std::sort(levels.begin(), levels.end());
  const auto count = static_cast<double>(w.rows);
  double largest = 0;
  for (Index j = 0; j < w.rows; ++j) {
    largest = std::max(largest, std::abs(levels[j] - (static_cast<double>(j) + 0.5) / count));
  }
  return largest * std::sqrt(count);
}

// A coordinate of the Matern spectrum is Student's t with 2 nu degrees of freedom.
TEST(Spectra, HaveTheRightMarginalsWithOneLengthscalePerInput) {
  const std::vector<double> lengths{0.25, 1, 30};
  const auto expect_distribution = [&](const Kernel& kernel, const auto& distribution) {
    const FeatureMap<double> phi(Context::cpu(), kernel, {3, 50'000, 4});
    for (Index c = 0; c < 3; ++c) {
      EXPECT_LT(kolmogorov(phi.frequencies(), c, lengths[c], distribution), 2.2)
          << kernel.to_string();
    }
  };
  expect_distribution(gaussian({.lengthscale = lengths}), boost::math::normal());
  for (const double nu : {0.1, 0.5, 1.0, 2.5, 40.0}) {
    expect_distribution(matern(nu, {.lengthscale = lengths}), boost::math::students_t(2 * nu));
  }
  expect_distribution(matern(1e18, {.lengthscale = lengths}), boost::math::normal());
}

// From the known-answer tests that the authors of Philox publish with Random123.
TEST(Spectra, StartFromPhiloxsKnownAnswer) {
  const auto block =
      detail::HostRandom::block(0x299f31d0a4093822, 0x0370734413198a2e, 0x85a308d3243f6a88);
  EXPECT_EQ(block.first, 0x94fdccebd16cfe09);
  EXPECT_EQ(block.second, 0x24126ea15001e420);
}

TEST(PortableMath, IsAccurateToTwoUlp) {
  namespace portable = detail::portable;
  const auto ulps = [](double actual, long double exact) {
    const double size = std::abs(static_cast<double>(exact));
    return static_cast<double>(std::abs(actual - exact)) / (std::nextafter(size, HUGE_VAL) - size);
  };
  double worst = 0;
  for (int step = 1; step < 200'000; ++step) {
    const double u = std::fmod(step * 0.6180339887498949, 1);
    const double anywhere = std::ldexp(u, step % 2000 - 1000);
    const double exponent = (u - 0.5) * (step % 1400);
    const portable::CosSin turned = portable::cos_sin_of_turns(u);
    worst = std::max({worst, ulps(portable::log(u), logl(u)),
                      ulps(portable::log(anywhere), logl(anywhere)),
                      ulps(portable::exp(exponent), expl(exponent)),
                      ulps(turned.cos, boost::math::cos_pi(2.0L * u)),
                      ulps(turned.sin, boost::math::sin_pi(2.0L * u))});
  }
  EXPECT_LT(worst, 2);
  EXPECT_EQ(portable::exp(1e300), HUGE_VAL);
  EXPECT_EQ(portable::exp(-1e300), 0);
}

TEST(PortableMath, InvertsTheNormalDistribution) {
  for (const double u : {0x1p-53, 1e-9, 0.3, 0.85, 0.851, 0.99, 1 - 1e-7, 1 - 1e-11, 1 - 0x1p-53}) {
    const auto exact =
        static_cast<double>(std::numbers::sqrt2_v<long double> * boost::math::erf_inv(1.0L * u));
    EXPECT_NEAR(detail::portable::half_normal_quantile(u), exact, 1e-15 * exact) << u;
  }
}

TEST(PortableMath, InvertsTheGammaDistribution) {
  for (const double shape : {0.01, 0.3, 0.5, 1.0, 2.5, 17.0, 1000.0}) {
    for (const double u : {0x1p-53, 1e-9, 0.01, 0.3, 0.5, 0.51, 0.9, 1 - 1e-7, 1 - 0x1p-53}) {
      const long double exact = boost::math::gamma_p_inv(1.0L * shape, 1.0L * u);
      EXPECT_NEAR(detail::portable::log_gamma_quantile(shape, u), static_cast<double>(logl(exact)),
                  1e-11 * std::max(1.0, 1 / shape))
          << shape << ", " << u;
    }
  }
}

}  // namespace
}  // namespace drff::test
