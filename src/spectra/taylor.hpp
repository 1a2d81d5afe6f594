// Taylor series, for the elementary functions of the samplers.
#pragma once

#include "base/host_device.hpp"

namespace drff::detail::taylor {

/// exp(x) = sum_k at(k) x^k
struct Exp {
  DRFF_HOST_DEVICE static constexpr double at(int k) {
    double factorial = 1;
    for (int i = 2; i <= k; ++i) factorial *= i;
    return 1 / factorial;
  }
};

/// sin(x) = x sum_k at(k) x^(2k)
struct Sin {
  DRFF_HOST_DEVICE static constexpr double at(int k) {
    return (k % 2 == 0 ? 1 : -1) * Exp::at(2 * k + 1);
  }
};

/// cos(x) = sum_k at(k) x^(2k)
struct Cos {
  DRFF_HOST_DEVICE static constexpr double at(int k) {
    return (k % 2 == 0 ? 1 : -1) * Exp::at(2 * k);
  }
};

/// atanh(x) = x sum_k at(k) x^(2k)
struct Atanh {
  DRFF_HOST_DEVICE static constexpr double at(int k) { return 1.0 / (2 * k + 1); }
};

/// sum of Series::at(k) z^(k - First) over First <= k <= Last
template <class Series, int First, int Last>
DRFF_HOST_DEVICE double sum(double z) {
  constexpr double kCoefficient = Series::at(First);
  if constexpr (First == Last) {
    return kCoefficient;
  } else {
    return kCoefficient + z * sum<Series, First + 1, Last>(z);
  }
}

}  // namespace drff::detail::taylor
