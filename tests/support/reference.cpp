#include "support/reference.hpp"

#include <cmath>
#include <complex>
#include <random>

namespace drff::test {
namespace {

using Wide = long double;
using Complex = std::complex<Wide>;

/// sum_t c_t w^p exp(i |p| pi/2) times the root of the weight, for each operator and frequency, and
/// the sum of its terms' sizes.
struct Factors {
  std::vector<Complex> values;
  std::vector<double> sizes;
};

Factors factors_of(const ReferenceMap& map, const OperatorSet& operators) {
  Factors factors;
  for (const Operator& op : operators) {
    for (Index k = 0; k < map.frequencies.rows(); ++k) {
      factors.values.emplace_back();
      factors.sizes.emplace_back();
      for (const Operator::Term& term : op.terms()) {
        Complex product = term.coefficient * std::sqrt(map.weights.empty() ? 1 : map.weights[k]);
        for (const int axis : term.axes) product *= Complex(0, map.frequencies(k, axis));
        factors.values.back() += product;
        factors.sizes.back() += static_cast<double>(std::abs(product));
      }
    }
  }
  return factors;
}

struct Phase {
  Wide value = 0;
  double size = 0;  ///< the sum of the magnitudes of its terms
};

/// w_k.(x - y), or w_k.x without a y.
Phase phase_of(const ReferenceMap& map, Index k, const double* x, const double* y = nullptr) {
  Phase phase;
  for (Index c = 0; c < map.frequencies.cols(); ++c) {
    const Wide term = map.frequencies(k, c) * (Wide{x[c]} - (y == nullptr ? 0 : y[c]));
    phase.value += term;
    phase.size += static_cast<double>(std::abs(term));
  }
  return phase;
}

/// Rounding errors in a sum of n terms grow like the root of n.
double rounding(const ReferenceMap& map, double phase_size) {
  const auto dim = static_cast<double>(map.frequencies.cols());
  return map.epsilon * (4 + (1 + std::sqrt(dim)) * phase_size);
}

double summation(const ReferenceMap& map) {
  return map.epsilon * std::sqrt(static_cast<double>(map.frequencies.rows()));
}

Expected zeros(Index rows, Index cols) {
  Expected expected{{rows, cols}, {rows, cols}};
  std::fill_n(expected.values.data(), rows * cols, 0.0);
  std::fill_n(expected.tolerances.data(), rows * cols, 0.0);
  return expected;
}

Expected gram_of_features(const ReferenceMap& map, const Expected& a, const Expected& b) {
  Expected gram = zeros(a.values.rows(), b.values.rows());
  for (Index i = 0; i < a.values.rows(); ++i) {
    for (Index j = 0; j < b.values.rows(); ++j) {
      Wide sum = 0;
      for (Index k = 0; k < a.values.cols(); ++k) {
        sum += Wide{a.values(i, k)} * b.values(j, k);
        gram.tolerances(i, j) += std::abs(a.values(i, k)) * b.tolerances(j, k) +
                                 std::abs(b.values(j, k)) * a.tolerances(i, k) +
                                 std::abs(a.values(i, k) * b.values(j, k)) * summation(map);
      }
      gram.values(i, j) = static_cast<double>(sum);
    }
  }
  return gram;
}

/// For each frequency, how large a phase can be about any centre within the box around the points.
std::vector<double> centred_phase_sizes(const ReferenceMap& map, const Matrix<double>& x,
                                        const Matrix<double>& y) {
  std::vector<double> lowest(x.cols(), HUGE_VAL);
  std::vector<double> highest(x.cols(), -HUGE_VAL);
  for (const Matrix<double>* points : {&x, &y}) {
    for (Index at = 0; at < points->size(); ++at) {
      lowest[at % x.cols()] = std::min(lowest[at % x.cols()], points->data()[at]);
      highest[at % x.cols()] = std::max(highest[at % x.cols()], points->data()[at]);
    }
  }
  std::vector<double> sizes(map.frequencies.rows());
  for (Index k = 0; k < map.frequencies.rows(); ++k) {
    sizes[k] = phase_of(map, k, highest.data(), lowest.data()).size;
  }
  return sizes;
}

}  // namespace

Expected reference_features(const ReferenceMap& map, const Matrix<double>& x,
                            const OperatorSet& operators) {
  const Index m = map.frequencies.rows();
  const bool pair = map.offsets.empty();
  const Wide scale = std::sqrt(Wide{pair ? 1.0 : 2.0} / static_cast<Wide>(m));
  const Factors factors = factors_of(map, operators);
  Expected expected = zeros(x.rows() * operators.size(), pair ? 2 * m : m);
  for (Index i = 0; i < x.rows(); ++i) {
    for (Index k = 0; k < m; ++k) {
      const Phase phase = phase_of(map, k, &x(i, 0));
      const double offset = pair ? 0 : map.offsets[k];
      const Complex wave = std::polar(scale, phase.value + offset);
      for (Index a = 0; a < operators.size(); ++a) {
        const Complex feature = factors.values[a * m + k] * wave;
        const Index row = i * operators.size() + a;
        for (Index col = k; col < expected.values.cols(); col += m) {
          expected.values(row, col) =
              static_cast<double>(col < m ? feature.real() : feature.imag());
          expected.tolerances(row, col) = static_cast<double>(scale) * factors.sizes[a * m + k] *
                                          rounding(map, phase.size + std::abs(offset));
        }
      }
    }
  }
  return expected;
}

Expected reference_gram(const ReferenceMap& map, const Matrix<double>& x, const OperatorSet& p,
                        const Matrix<double>& y, const OperatorSet& q) {
  if (!map.offsets.empty()) {
    return gram_of_features(map, reference_features(map, x, p), reference_features(map, y, q));
  }
  const Index m = map.frequencies.rows();
  const Factors left = factors_of(map, p);
  const Factors right = factors_of(map, q);
  const std::vector<double> phase_sizes = centred_phase_sizes(map, x, y);
  std::vector<Complex> weights;  // (P, Q, m)
  std::vector<double> tolerances(p.size() * q.size());
  for (Index block = 0; block < p.size() * q.size(); ++block) {
    for (Index k = 0; k < m; ++k) {
      const Index a = block / q.size() * m + k;
      const Index b = block % q.size() * m + k;
      weights.push_back(left.values[a] * std::conj(right.values[b]) / static_cast<Wide>(m));
      tolerances[block] += left.sizes[a] * right.sizes[b] / static_cast<double>(m) *
                           (2 * rounding(map, phase_sizes[k]) + summation(map));
    }
  }

  Expected expected = zeros(x.rows() * p.size(), y.rows() * q.size());
  std::vector<Complex> waves(m);
  for (Index pair = 0; pair < x.rows() * y.rows(); ++pair) {
    const Index i = pair / y.rows();
    const Index j = pair % y.rows();
    for (Index k = 0; k < m; ++k) {
      waves[k] = std::polar(Wide{1}, phase_of(map, k, &x(i, 0), &y(j, 0)).value);
    }
    for (Index block = 0; block < p.size() * q.size(); ++block) {
      Wide sum = 0;
      for (Index k = 0; k < m; ++k) {
        const Complex& weight = weights[block * m + k];
        sum += weight.real() * waves[k].real() - weight.imag() * waves[k].imag();
      }
      const Index row = i * p.size() + block / q.size();
      const Index col = j * q.size() + block % q.size();
      expected.values(row, col) = static_cast<double>(sum);
      expected.tolerances(row, col) = tolerances[block];
    }
  }
  return expected;
}

testing::AssertionResult matches(const Matrix<double>& actual, const Expected& expected) {
  if (actual.rows() != expected.values.rows() || actual.cols() != expected.values.cols()) {
    return testing::AssertionFailure()
           << "the shape is (" << actual.rows() << ", " << actual.cols() << "), not ("
           << expected.values.rows() << ", " << expected.values.cols() << ')';
  }
  for (Index at = 0; at < actual.size(); ++at) {
    const double wanted = expected.values.data()[at];
    if (std::abs(actual.data()[at] - wanted) <= expected.tolerances.data()[at]) continue;
    return testing::AssertionFailure()
           << "entry (" << at / actual.cols() << ", " << at % actual.cols() << ") is "
           << actual.data()[at] << ", not " << wanted << " +- " << expected.tolerances.data()[at];
  }
  return testing::AssertionSuccess();
}

testing::AssertionResult identical(InputView actual, InputView expected) {
  Expected exactly = zeros(expected.rows, expected.cols);
  exactly.values = Matrix<double>::copy_of(expected);
  return matches(Matrix<double>::copy_of(actual), exactly);
}

double largest_difference(const Matrix<double>& a, const Matrix<double>& b) {
  if (a.rows() != b.rows() || a.cols() != b.cols()) return HUGE_VAL;
  double largest = 0;
  for (Index at = 0; at < a.size(); ++at) {
    const double difference = std::abs(a.data()[at] - b.data()[at]);
    largest = std::isnan(difference) ? HUGE_VAL : std::max(largest, difference);
  }
  return largest;
}

Matrix<double> random_points(Index rows, Index cols, std::uint64_t seed, double offset) {
  std::mt19937_64 random(seed);
  Matrix<double> points(rows, cols);
  for (Index at = 0; at < points.size(); ++at) {
    points.data()[at] = offset + (std::ldexp(static_cast<double>(random() >> 43), -20) - 1);
  }
  return points;
}

Matrix<double> matrix_of(std::initializer_list<std::initializer_list<double>> rows) {
  Matrix<double> matrix(static_cast<Index>(rows.size()), static_cast<Index>(rows.begin()->size()));
  double* next = matrix.data();
  for (const auto& row : rows) next = std::copy(row.begin(), row.end(), next);
  return matrix;
}

}  // namespace drff::test
