// Each test runs a correct kernel or sequence of calls, plants one fault in it, and shows that the
// rig catches that. Tests that need a sanitizer are skipped in the builds without it.
#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <numeric>

#include "cuda/cublas.hpp"
#include "cuda/launch.cuh"
#include "cuda/resources.hpp"
#include "rig/control.hpp"
#include "rig/sanitizers.hpp"
#include "support/errors.hpp"

namespace drff::test {
namespace {

using gpu::check;

constexpr int kThreads = 64;
using Numbers = std::array<float, kThreads>;

__global__ void write_global(float* data, unsigned shift) {
  data[threadIdx.x + shift] = 1;
}

__global__ void write_static_shared(float* data, unsigned shift) {
  __shared__ float tile[kThreads];
  tile[threadIdx.x + shift] = 1;
  __syncthreads();
  data[threadIdx.x] = tile[threadIdx.x];
}

__global__ void write_dynamic_shared(float* data, unsigned shift) {
  gpu::dynamic_shared<float>()[threadIdx.x + shift] = 1;
  __syncthreads();
  data[threadIdx.x] = gpu::dynamic_shared<float>()[threadIdx.x];
}

__global__ void store_four(float* data, unsigned shift) {
  if (threadIdx.x == 0) *reinterpret_cast<float4*>(data + shift) = {1, 1, 1, 1};
}

__global__ void reverse(float* data, unsigned omit_barrier) {
  auto* tile = gpu::dynamic_shared<float>();
  tile[threadIdx.x] = data[threadIdx.x];
  if (omit_barrier == 0) __syncthreads();
  data[threadIdx.x] = tile[kThreads - 1 - threadIdx.x];
}

/// Each thread reads its left neighbour's entry, which forward order alone happens to satisfy.
__global__ void shift_right(float* data, unsigned omit_barrier) {
  auto* tile = gpu::dynamic_shared<float>();
  tile[threadIdx.x] = data[threadIdx.x];
  if (omit_barrier == 0) __syncthreads();
  data[threadIdx.x] = tile[threadIdx.x == 0 ? 0 : threadIdx.x - 1];
}

__global__ void count_threads(float* data, unsigned omit_atomic) {
  if (omit_atomic == 0) {
    atomicAdd(data, 1.0F);
  } else {
    *data += 1;
  }
}

__global__ void wait_together(float* /*data*/, unsigned absent_threads) {
  if (threadIdx.x >= absent_threads) __syncthreads();
}

class PlantedFault : public testing::Test {
 protected:
  using Kernel = void (*)(float*, unsigned);

  PlantedFault() {
    GTEST_FLAG_SET(death_test_style, "threadsafe");
    std::iota(counting.begin(), counting.end(), 0.0F);
  }
  ~PlantedFault() override { rig::settings() = original_; }

  [[nodiscard]] cudaStream_t stream() const { return stream_.get(); }

  void upload() {
    check(
        cudaMemcpyAsync(device, counting.data(), sizeof(Numbers), cudaMemcpyHostToDevice, stream()),
        "uploading");
  }

  Numbers download() {
    Numbers result{};
    check(cudaMemcpyAsync(result.data(), device, sizeof(Numbers), cudaMemcpyDeviceToHost, stream()),
          "downloading");
    return result;
  }

  /// On the numbers 0, 1, 2, ...
  Numbers run(Kernel kernel, unsigned fault) {
    upload();
    gpu::launch("testing", kernel, {1, kThreads, sizeof(Numbers)}, stream(), device, fault);
    return download();
  }

  cudaError_t try_launch(dim3 grid, dim3 block, std::size_t shared_bytes = 0) {
    cudaLaunchConfig_t config{};
    config.gridDim = grid;
    config.blockDim = block;
    config.dynamicSmemBytes = shared_bytes;
    const cudaError_t status = cudaLaunchKernelEx(&config, wait_together, device, 0U);
    gpu::forget(status);
    return status;
  }

  Numbers counting{};
  gpu::Buffer buffer;
  float* device = buffer.reserve<float>(kThreads);

 private:
  gpu::Owned<CUstream_st> stream_ = gpu::make_stream();
  rig::Settings original_ = rig::settings();
};

TEST_F(PlantedFault, OverrunOfGlobalOrSharedMemory) {
  for (const Kernel kernel : {write_global, write_static_shared, write_dynamic_shared}) {
    EXPECT_EQ(run(kernel, 0).back(), 1);
  }
  if (!DRFF_ASAN) GTEST_SKIP() << "needs DRFF_SANITIZE=address,undefined";
  EXPECT_DEATH(run(write_global, 1), "AddressSanitizer");
  EXPECT_DEATH(run(write_static_shared, 1), "AddressSanitizer|out of bounds");
  EXPECT_DEATH(run(write_dynamic_shared, 1), "AddressSanitizer");
}

TEST_F(PlantedFault, MisalignedVectorStore) {
  EXPECT_EQ(run(store_four, 4)[7], 1);
  if (!DRFF_ASAN) GTEST_SKIP() << "needs DRFF_SANITIZE=address,undefined";
  EXPECT_DEATH(run(store_four, 1), "misaligned address");
}

TEST_F(PlantedFault, MissingBarrier) {
  EXPECT_EQ(run(reverse, 0).front(), kThreads - 1);
  EXPECT_EQ(run(shift_right, 0)[5], 4);
  if (DRFF_TSAN) {
    EXPECT_DEATH(run(shift_right, 1), "data race");
    return;
  }
  rig::settings().order = rig::ThreadOrder::kForward;
  EXPECT_TRUE(std::isnan(run(reverse, 1).front()));
  EXPECT_EQ(run(shift_right, 1)[5], 4);
  rig::settings().order = rig::ThreadOrder::kReverse;
  EXPECT_TRUE(std::isnan(run(reverse, 1).back()));
  EXPECT_TRUE(std::isnan(run(shift_right, 1)[5]));
}

TEST_F(PlantedFault, PlainAdditionForAnAtomicOne) {
  EXPECT_EQ(run(count_threads, 0).front(), kThreads);
  if (!DRFF_TSAN) GTEST_SKIP() << "needs DRFF_SANITIZE=thread";
  EXPECT_DEATH(run(count_threads, 1), "data race");
}

TEST_F(PlantedFault, BarrierInDivergentCode) {
  EXPECT_EQ(run(wait_together, 0), counting);
  EXPECT_DEATH(run(wait_together, 7), "divergent barrier");
}

TEST_F(PlantedFault, HostReadsDeviceMemory) {
  EXPECT_EQ(run(write_global, 0).front(), 1);
  EXPECT_DEATH(counting[0] = *static_cast<volatile float*>(device), "host touched device memory");
}

TEST_F(PlantedFault, MissingStreamSynchronisation) {
  gpu::Buffer pinned(gpu::Memory::kPinned);
  auto* result = pinned.reserve<float>(kThreads);
  upload();
  check(cudaMemcpyAsync(result, device, sizeof(Numbers), cudaMemcpyDeviceToHost, stream()),
        "copying");
  EXPECT_TRUE(std::isnan(result[5]));
  check(cudaStreamSynchronize(stream()), "waiting");
  EXPECT_EQ(result[5], 5);
}

TEST_F(PlantedFault, CublasOnTheWrongStream) {
  const auto dot_product_on = [&](cudaStream_t cublas_stream) {
    const auto handle = gpu::make_cublas(cublas_stream);
    upload();
    gpu::Cublas<float>{handle.get()}.gemm({device + 1, 1, 2}, {device + 3, 1, 2}, 0,
                                          {device, 1, 1});
    return download().front();
  };
  EXPECT_EQ(dot_product_on(stream()), 1 * 3 + 2 * 4);
  EXPECT_EQ(dot_product_on(nullptr), 0);
}

TEST_F(PlantedFault, LaunchBeyondTheHardwareLimits) {
  EXPECT_EQ(try_launch(1, 32, 48 << 10), cudaSuccess);
  EXPECT_EQ(try_launch(1, 32, (48 << 10) + 1), cudaErrorInvalidValue);
  EXPECT_EQ(try_launch(1, 1025), cudaErrorInvalidConfiguration);
  EXPECT_EQ(try_launch(0, 32), cudaErrorInvalidConfiguration);
  EXPECT_EQ(try_launch(dim3(1, 65536), 32), cudaErrorInvalidConfiguration);
  EXPECT_EQ(try_launch(dim3(1, 1, 65536), 32), cudaErrorInvalidConfiguration);
}

TEST_F(PlantedFault, MisuseOfCublas) {
  const auto handle = gpu::make_cublas(stream());
  const gpu::Cublas<float> cublas{handle.get()};
  upload();
  // Rows (4, 5) and (6, 7). The entry above the diagonal keeps its 1.
  cublas.syrk({device + 4, 2, 2}, 0, {device, 2, 2});
  const Numbers result = download();
  EXPECT_EQ((std::array{result[0], result[1], result[2], result[3]}),
            (std::array<float, 4>{41, 1, 59, 85}));

  EXPECT_TRUE(refuses<DeviceError>("unsupported value", [&] {
    cublas.syrk({device + 4, 2, 2, 1}, 0, {device, 2, 2});
  }));
  EXPECT_DEATH(cublas.syrk({device + 4, 2, 31}, 0, {device, 2, 2}), "not wholly in the memory");
  EXPECT_DEATH(cublas.syrk({counting.data(), 2, 2}, 0, {device, 2, 2}), "not wholly in the memory");
  EXPECT_DEATH(cublasSsyrk_64(handle.get(), CUBLAS_FILL_MODE_UPPER, CUBLAS_OP_N, 1, 1, device,
                              device + 1, 1, device, device + 2, 1),
               "host touched device memory");
}

}  // namespace
}  // namespace drff::test
