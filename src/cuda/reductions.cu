// The back end's Thrust algorithms, in one file because each such file is slow to compile.
#include <thrust/iterator/counting_iterator.h>
#include <thrust/transform_reduce.h>

#include <cmath>
#include <limits>

#include "backend/centre.hpp"
#include "cuda/kernels.hpp"
#include "cuda/thrust_policy.cuh"

namespace drff::gpu {
namespace {

constexpr Index kNowhere = std::numeric_limits<Index>::max();

struct Finding {
  Index position;
  double value;
};

struct Inspect {
  InputView points;
  double limit;

  __host__ __device__ Finding operator()(Index position) const {
    const double number = detail::entry(points, position / points.cols, position % points.cols);
    return {std::fabs(number) <= limit ? kNowhere : position, number};
  }
};

struct Earlier {
  __host__ __device__ Finding operator()(const Finding& a, const Finding& b) const {
    return b.position < a.position ? b : a;
  }
};

}  // namespace

std::optional<detail::BadEntry> find_beyond_on_device(InputView points, double limit,
                                                      cudaStream_t stream) {
  const thrust::counting_iterator<Index> first(0);
  const Finding found = with_thrust("checking the points", stream, [&](const auto& policy) {
    return thrust::transform_reduce(policy, first, first + points.rows * points.cols,
                                    Inspect{points, limit}, Finding{kNowhere, 0}, Earlier{});
  });
  if (found.position == kNowhere) return std::nullopt;
  return detail::BadEntry{found.position / points.cols, found.position % points.cols, found.value};
}

}  // namespace drff::gpu
