// Each CUDA thread is a fiber that runs until it reaches a barrier or ends.
//
// ThreadSanitizer is told that a switch orders nothing and that a barrier orders everything, so it
// sees the threads of a block as concurrent. This file is compiled without it.
#include "rig/scheduler.hpp"

#include <sys/mman.h>

#include <boost/context/detail/fcontext.hpp>
#include <cstring>
#include <string>
#include <vector>

#include "rig/kernel_support.hpp"
#include "rig/sanitizers.hpp"
#include "rig/state.hpp"

// NOLINTBEGIN(bugprone-throwing-static-initialization): dim3's constructor does not throw
uint3 threadIdx;
uint3 blockIdx;
dim3 blockDim;
dim3 gridDim;
// NOLINTEND(bugprone-throwing-static-initialization)

namespace drff::rig {
namespace {

// Boost's fiber class cannot tell the sanitizers about a switch; the layer under it leaves that to
// the caller.
namespace context = boost::context::detail;

constexpr std::size_t kStackBytes = 256 << 10;

struct Fiber {
  context::fcontext_t context = nullptr;
  const void* stack = nullptr;
  std::size_t stack_bytes = 0;
  void* tsan = nullptr;
  /// Where it waits; null once it has ended.
  const char* file = nullptr;
  int line = 0;
};

// Fibers are made once and reused. Plain arrays keep instrumented library code out of them.
Fiber host;
Fiber fibers[kMaxBlockThreads];
Fiber* running = nullptr;
const std::function<void()>* thread_body = nullptr;
void* shared_memory = nullptr;

// Addresses that stand for the happens-before edges. Barriers alternate between two, or a thread
// that has reached the next barrier would pass its later writes to one still leaving the last.
char block_start;
char block_end;
char barrier_edges[2];
int barriers_passed = 0;

void release([[maybe_unused]] char* edge) {
#if DRFF_TSAN
  __tsan_release(edge);
#endif
}

void acquire([[maybe_unused]] char* edge) {
#if DRFF_TSAN
  __tsan_acquire(edge);
#endif
}

void arrive_from(Fiber& origin, context::transfer_t transfer, [[maybe_unused]] void* fake_stack) {
  origin.context = transfer.fctx;
#if DRFF_ASAN
  __sanitizer_finish_switch_fiber(fake_stack, &origin.stack, &origin.stack_bytes);
#endif
}

/// Returns when `target` switches back.
void switch_to(Fiber& target) {
  void* fake_stack = nullptr;
#if DRFF_ASAN
  __sanitizer_start_switch_fiber(&fake_stack, target.stack, target.stack_bytes);
#endif
#if DRFF_TSAN
  __tsan_switch_to_fiber(target.tsan, __tsan_switch_to_fiber_no_sync);
#endif
  const context::transfer_t transfer = context::jump_fcontext(target.context, nullptr);
  arrive_from(target, transfer, fake_stack);
}

[[noreturn]] void fiber_main(context::transfer_t transfer) {
  arrive_from(host, transfer, nullptr);
  while (true) {
    acquire(&block_start);
    (*thread_body)();
    release(&block_end);
    running->file = nullptr;
    switch_to(host);
  }
}

void create(Fiber& fiber) {
  void* stack = mmap(nullptr, kStackBytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
  if (stack == MAP_FAILED || mprotect(stack, 1, PROT_NONE) != 0) die("no memory for a stack");
  fiber.stack = stack;
  fiber.stack_bytes = kStackBytes;
  fiber.context =
      context::make_fcontext(static_cast<char*>(stack) + kStackBytes, kStackBytes, fiber_main);
#if DRFF_TSAN
  fiber.tsan = __tsan_create_fiber(0);
#endif
}

uint3 position_of(std::size_t step, dim3 extent) {
  const std::size_t count = std::size_t{extent.x} * extent.y * extent.z;
  const std::size_t at = settings().order == ThreadOrder::kForward ? step : count - 1 - step;
  return {static_cast<unsigned>(at % extent.x), static_cast<unsigned>(at / extent.x % extent.y),
          static_cast<unsigned>(at / extent.x / extent.y)};
}

std::string place_of(const Fiber& fiber) {
  if (fiber.file == nullptr) return "has ended";
  return std::string("waits at ") + fiber.file + ':' + std::to_string(fiber.line);
}

void run_block(const std::vector<uint3>& threads) {
  release(&block_start);
  do {
    running = fibers;
    for (const uint3& thread : threads) {
      threadIdx = thread;
      switch_to(*running);
      if (running->file != fibers[0].file ||
          (running->file != nullptr && running->line != fibers[0].line)) {
        die("divergent barrier: one thread " + place_of(fibers[0]) + " while another " +
            place_of(*running));
      }
      ++running;
    }
    ++barriers_passed;
  } while (fibers[0].file != nullptr);
  acquire(&block_end);
}

}  // namespace

void barrier(const char* file, int line) {
  char* edge = &barrier_edges[barriers_passed % 2];
  running->file = file;
  running->line = line;
  release(edge);
  switch_to(host);
  acquire(edge);
}

void* dynamic_shared_memory() {
  return shared_memory;
}

void run_grid(dim3 grid, dim3 block, std::size_t shared_bytes, const std::function<void()>& body) {
  std::vector<uint3> threads(std::size_t{block.x} * block.y * block.z);
  for (std::size_t step = 0; step < threads.size(); ++step) {
    threads[step] = position_of(step, block);
    if (fibers[step].context == nullptr) create(fibers[step]);
  }
#if DRFF_TSAN
  host.tsan = __tsan_get_current_fiber();
#endif
  std::vector<unsigned char> shared(shared_bytes);  // exactly that size, for AddressSanitizer
  shared_memory = shared.data();
  thread_body = &body;
  gridDim = grid;
  blockDim = block;
  for (std::size_t step = 0; step < std::size_t{grid.x} * grid.y * grid.z; ++step) {
    blockIdx = position_of(step, grid);
    if (shared_bytes > 0) std::memset(shared_memory, 0xFF, shared_bytes);  // NaN until written
    run_block(threads);
  }
  shared_memory = nullptr;
  thread_body = nullptr;
}

}  // namespace drff::rig
