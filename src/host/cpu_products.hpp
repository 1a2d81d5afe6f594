// Shares the matrix-free products among threads. Each sum runs in T over a short stretch and in
// double beyond that, in an order that does not depend on the number of threads.
#pragma once

#include <cmath>
#include <vector>
#include "backend/backend.hpp"
#include "host/cpu_features.hpp"

namespace drff::host {

/// The mean magnitude of each coordinate of the frequencies, by which an f32 product decides
/// whether to centre its points. An f64 one needs none.
class FrequencySizes {
 public:
  explicit FrequencySizes(const detail::MapData<double>& /*map*/) {}
  explicit FrequencySizes(const detail::MapData<float>& map) : means_(map.dim()) {
    for (Index j = 0; j < map.count(); ++j) {
      for (Index c = 0; c < map.dim(); ++c) means_[c] += std::abs(map.frequencies(j, c));
    }
    for (double& mean : means_) mean /= static_cast<double>(map.count());
  }

  /// The mean over the frequencies of sum_c |w_c point_c|.
  [[nodiscard]] double typical_phase(const double* point) const {
    double phase = 0;
    for (const double mean : means_) phase += mean * std::abs(*point++);
    return phase;
  }

 private:
  std::vector<double> means_;
};

template <Real T>
void multiply(const CpuFeatures<T>& features, const FrequencySizes& sizes,
              const detail::ProductJob<T>& job, int threads);

}  // namespace drff::host
