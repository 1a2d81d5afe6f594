// In other units a call gives the rescaled result, or says why it cannot. The units are powers of
// two, so that rescaling is exact and the frequencies are the same.
#include <cmath>
#include <random>

#include "backend/backend.hpp"
#include "drff/checks.hpp"
#include "support/dense.hpp"
#include "support/target.hpp"

namespace drff::test {
namespace {

enum class Call : std::uint8_t {
  kFeatures,
  kGram,
  kApply,
  kApplyTransposed,
  kApplyGram,
  kExactGram,
  kApplyExactGram,
};
constexpr int kCalls = 7;

struct UnitCase {
  Call call;
  int row_order;
  int col_order;
  int length;  ///< the exponent of the unit of the points
  int vector;  ///< and of the vector's
};

Matrix<double> scaled(Matrix<double> numbers, int exponent) {
  for (Index k = 0; k < numbers.size(); ++k)
    numbers.data()[k] = std::ldexp(numbers.data()[k], exponent);
  return numbers;
}

class Units : public OnTarget {
 protected:
  static constexpr Index kPoints = 5;
  static constexpr Index kFrequencies = 8;

  static bool has_two_sides(Call call) {
    return call != Call::kFeatures && call != Call::kApply && call != Call::kApplyTransposed;
  }
  static bool has_vector(Call call) {
    return call != Call::kFeatures && call != Call::kGram && call != Call::kExactGram;
  }

  /// Empty if the call was refused, or warned of an underflow.
  template <Real T>
  static std::optional<Matrix<double>> run(Arena& memory, const Context& where,
                                           const UnitCase& job) try {
    const Kernel kernel = gaussian({.lengthscale = std::ldexp(0.75, job.length)});
    const OperatorSet p = partial({job.row_order, 0});
    const OperatorSet q = partial({0, job.col_order});
    const FeatureMap<T> phi(where, kernel, {2, kFrequencies, 3});
    const bool is_exact = job.call >= Call::kExactGram;
    const bool has_features = job.call == Call::kFeatures;
    const Placed<double> points(memory, scaled(random_points(kPoints, 2, 1), job.length));
    const Placed<T> vector(
        memory, scaled(random_points(job.call == Call::kApply ? phi.columns() : kPoints, 1, 2),
                       job.vector));
    const Placed<T> result(memory, job.call == Call::kApplyTransposed ? phi.columns() : kPoints,
                           has_vector(job.call) ? 1
                           : has_features       ? phi.columns()
                                                : kPoints);
    const InputView x = points.view();
    const MatrixView<T> v = vector.view();
    const MatrixView<T> out = result.view();
    if (has_features) phi.features(x, p, out);
    if (job.call == Call::kGram) phi.gram(x, p, x, q, out);
    if (job.call == Call::kApply) phi.apply(x, p, v, out);
    if (job.call == Call::kApplyTransposed) phi.apply_transposed(x, p, v, out);
    if (job.call == Call::kApplyGram) phi.apply_gram(x, p, x, q, v, out);
    if (job.call == Call::kExactGram) exact_gram(where, kernel, x, p, x, q, out);
    if constexpr (std::is_same_v<T, double>) {
      if (job.call == Call::kApplyExactGram) apply_exact_gram(where, kernel, x, p, x, q, v, out);
    }
    for (const std::string& warning : is_exact ? check_exact_gram(kernel, p, q, kDTypeOf<T>)
                                      : has_two_sides(job.call) ? check_gram(phi, p, q)
                                                                : check_features(phi, p)) {
      if (warning.find("underflow") != std::string::npos) return std::nullopt;
    }
    return result.read();
  } catch (const InvalidArgument&) {
    return std::nullopt;
  }

  template <Real T>
  void check_in() {
    constexpr int kRange = std::numeric_limits<T>::max_exponent;
    constexpr bool kIsDouble = std::is_same_v<T, double>;
    // A vector on a GPU is not searched after operators of an ordinary size.
    const bool is_searched =
        context().backend()->can_search(Placed<T>(arena(), 1, 1).view(), false);
    const int vector_reach = is_searched ? kRange - 8 : kRange * 2 / 3;
    std::mt19937 random(kRange);
    const auto up_to = [&](int most) { return static_cast<int>(random() % (most + 1)); };
    std::unique_ptr<Arena> memory;
    std::optional<Context> where;
    for (int trial = 0; trial < 420; ++trial) {
      if (trial % 14 == 0) {  // an arena frees nothing, and the rig slows down as it fills
        where.reset();
        memory = GetParam().make_arena();
      }
      if (!where) where = memory->context(kDefaultWorkspaceBytes);
      UnitCase job{static_cast<Call>(trial % (kIsDouble ? kCalls : kCalls - 1)), up_to(3), 0, 0, 0};
      if (has_two_sides(job.call)) job.col_order = up_to(2);
      const Matrix<double> plain = run<T>(*memory, *where, job).value_or(Matrix<double>());
      ASSERT_GT(plain.size(), 0);
      // Half of the units keep the result near or within the range.
      const int order = job.row_order + job.col_order;
      const int reach =
          trial / kCalls % 2 == 0 ? kRange - 4 : (kRange - 4) / std::max(order - 1, 1);
      job.length = up_to(2 * reach) - reach;
      if (has_vector(job.call)) job.vector = up_to(2 * vector_reach) - vector_reach;
      SCOPED_TRACE(testing::Message()
                   << "call " << static_cast<int>(job.call) << ", orders " << job.row_order << ' '
                   << job.col_order << ", units 2^" << job.length << " and 2^" << job.vector);
      const std::optional<Matrix<double>> got = run<T>(*memory, *where, job);
      if (!got) {
        EXPECT_GT(std::abs(job.length) * std::max(order, 1) + std::abs(job.vector), kRange * 3 / 4);
        continue;
      }
      const Matrix<double> back =
          scaled(Matrix<double>::copy_of(*got), order * job.length - job.vector);
      const double peak = std::abs(std::ranges::max(std::span(plain.data(), plain.size()), {},
                                                    [](double entry) { return std::abs(entry); }));
      for (Index k = 0; k < back.size(); ++k) {
        ASSERT_NEAR(back.data()[k], plain.data()[k],
                    256 * std::numeric_limits<T>::epsilon() * peak);
      }
    }
  }
};

TEST_P(Units, GiveTheRescaledResultOrAMessageInSingle) {
  check_in<float>();
}

TEST_P(Units, GiveTheRescaledResultOrAMessageInDouble) {
  check_in<double>();
}

DRFF_RUN_ON_EVERY_TARGET(Units);

}  // namespace
}  // namespace drff::test
