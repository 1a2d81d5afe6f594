// CUDA's contracts on streams, memory and its libraries.
#include <thread>

#include "backend/backend.hpp"
#include "cuda/rig_test.hpp"
#include "support/cuda_arena.hpp"
#include "support/dense.hpp"
#include "support/reference.hpp"

namespace drff::test {
namespace {

using StreamContracts = RigTest;

// The second thread's product reads what the first one's wrote, with the same workspace.
TEST_F(StreamContracts, CallsOnThePerThreadStreamAreOrderedAcrossThreads) {
  CudaArena arena(true);
  const Context context = Context::cuda({.stream = cudaStreamPerThread});
  const FeatureMap<double> phi(context, gaussian(), {2, 5});
  const Matrix<double> x = random_points(6, 2, 1);
  const Matrix<double> v = random_points(6, 1, 2);
  const Placed<double> points(arena, x);
  const Placed<double> in(arena, v);
  const Placed<double> between(arena, 10, 1);
  const Placed<double> out(arena, 6, 1);
  ASSERT_EQ(cudaStreamSynchronize(arena.stream()), cudaSuccess);
  std::thread([&] {
    phi.apply_transposed(points.view(), value(2), in.view(), between.view());
  }).join();
  std::thread([&] { phi.apply(points.view(), value(2), between.view(), out.view()); }).join();
  context.synchronize();
  const FeatureMap<double> on_cpu(Context::cpu(), gaussian(), {2, 5});
  EXPECT_LT(largest_difference(out.read(), on_cpu.apply_gram(x, value(2), v)), 1e-13);
}

TEST_F(StreamContracts, MemoryOutlivesQueuedWorkWithoutStallingTheDevice) {
  for (const bool has_pools : {true, false}) {
    rig::settings().has_memory_pools = has_pools;
    CudaArena arena(true);
    const Context context = arena.context(1 << 18);
    const FeatureMap<double> on_cpu(Context::cpu(), gaussian(), {2, 40});
    const Matrix<double> x = random_points(90, 2, 1);
    const Placed<double> points(arena, x);
    const Placed<double> small(arena, 30, 30);
    const Placed<double> large(arena, 90, 90);
    const rig::Counters& counted = rig::count_from_now();
    {
      const FeatureMap<double> phi(context, gaussian(), {2, 40});
      phi.gram(points.view().slice_rows(0, 30), value(2), small.view());
      phi.gram(points.view(), value(2), large.view());
    }
    for (const Index side : {200, 300})
      std::ignore = context.backend()->algebra().zeros(side, side);
    EXPECT_EQ(counted.device_stalls == 0, has_pools);
    EXPECT_LT(largest_difference(small.read(), on_cpu.gram(x.view().slice_rows(0, 30), value(2))),
              1e-13);
    EXPECT_LT(largest_difference(large.read(), on_cpu.gram(x, value(2))), 1e-13);
  }
}

TEST_F(StreamContracts, AContextMayOutliveItsStreamWithWorkQueued) {
  CudaArena arena(true);
  const Matrix<double> x = random_points(4, 2, 1);
  const Placed<double> out(arena, 4, 4);
  ASSERT_EQ(cudaStreamSynchronize(arena.stream()), cudaSuccess);
  cudaStream_t stream = nullptr;
  ASSERT_EQ(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), cudaSuccess);
  {
    const FeatureMap<double> phi(Context::cuda({.stream = stream}), gaussian(), {2, 5});
    phi.gram(x, value(2), out.view());
    ASSERT_EQ(cudaStreamDestroy(stream), cudaSuccess);
  }
  EXPECT_NEAR(out.read()(3, 3), 1, 1e-14);
}

TEST_F(StreamContracts, TheMemoryOfOneComputationIsFreeForTheNext) {
  CudaArena arena(true);
  const Context context = arena.context(1 << 18);
  detail::Algebra& algebra = context.backend()->algebra();
  const Index before = algebra.available_bytes();
  {
    const detail::Computation fit(context);
    std::ignore = algebra.zeros(1000, 1000);
  }
  std::size_t free = 0;
  std::size_t total = 0;
  ASSERT_EQ(cudaMemGetInfo(&free, &total), cudaSuccess);
  EXPECT_EQ(static_cast<Index>(free), before) << "for another library";
  std::ignore = algebra.zeros(1000, 1000);
  EXPECT_EQ(algebra.available_bytes(), before) << "outside a computation";
}

TEST_F(StreamContracts, AnEigenproblemThatCusolverRefusesIsSolvedOnTheHost) {
  rig::settings().refused_eigenproblem = 2;
  const Context context = Context::cuda();
  detail::Algebra& algebra = context.backend()->algebra();
  const detail::Array a = algebra.copy_of(matrix_of({{2, 1}, {1, 2}}));
  EXPECT_NEAR(algebra.largest_eigenpairs(a, 1).at(0), 3, 1e-14);
  const Matrix<double> vectors = context.backend()->fetch(a);
  EXPECT_NEAR(vectors(0, 0) * vectors(0, 1), 0.5, 1e-14);
}

}  // namespace
}  // namespace drff::test
