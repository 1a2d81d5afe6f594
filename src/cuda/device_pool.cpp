#include "cuda/device_pool.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "base/arithmetic.hpp"
#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

constexpr Index kAlignment = 256;

Index power_of_two_from(Index bytes) {
  return static_cast<Index>(std::bit_ceil(static_cast<std::uint64_t>(bytes)));
}

}  // namespace

/// It holds the node that will describe its gap, so that giving back cannot fail.
class DevicePool::Loan {
 public:
  Loan(std::shared_ptr<DevicePool> pool, Slab& slab, Gaps::iterator gap, Index bytes)
      : pool_(std::move(pool)), slab_(slab) {
    if (gap->second > bytes) slab.gaps.emplace(gap->first + bytes, gap->second - bytes);
    node_ = slab.gaps.extract(gap);
    node_.mapped() = bytes;
  }
  Loan(const Loan&) = delete;
  Loan& operator=(const Loan&) = delete;
  ~Loan() { pool_->take_back(slab_, std::move(node_)); }

  [[nodiscard]] void* memory() const { return slab_.memory + node_.key(); }

 private:
  std::shared_ptr<DevicePool> pool_;
  Slab& slab_;
  Gaps::node_type node_;
};

DevicePool::~DevicePool() {
  if (slabs_.empty()) return;
  release_on(options_.device, [this] {
    for (const Slab& slab : slabs_) forget(cudaFree(slab.memory));
  });
}

std::shared_ptr<void> DevicePool::lend(Index bytes, Index most_idle_bytes, cudaStream_t stream) {
  const std::scoped_lock lock(mutex_);
  const bool shares = options_.shared_slab_bytes > 0;
  if (shares) bytes = detail::round_up(bytes, kAlignment);
  auto [slab, gap] = tightest_gap(bytes);
  if (slab == nullptr) {
    shrink(shares ? most_idle_bytes : 0, stream);
    try {
      add_slab(slab_bytes_for(bytes), stream);
    } catch (const OutOfMemory&) {
      shrink(0, stream);
      release_freed(stream);
      add_slab(bytes, stream);
    }
    slab = &slabs_.back();
    gap = slab->gaps.begin();
  }
  const Index was_idle = slab->is_idle() ? slab->bytes : 0;
  const auto loan = std::make_shared<Loan>(shared_from_this(), *slab, gap, bytes);
  idle_bytes_ -= was_idle;
  return {loan, loan->memory()};
}

// A small block stays out of a large slab, all of which it would keep from being freed.
std::pair<DevicePool::Slab*, DevicePool::Gaps::iterator> DevicePool::tightest_gap(Index bytes) {
  const Index largest_slab =
      options_.shared_slab_bytes == 0 ? 0 : std::max(options_.shared_slab_bytes, 4 * bytes);
  std::pair<Slab*, Gaps::iterator> best{};
  for (Slab& slab : slabs_) {
    if (slab.bytes > largest_slab) continue;
    for (auto gap = slab.gaps.begin(); gap != slab.gaps.end(); ++gap) {
      if (gap->second >= bytes && (best.first == nullptr || gap->second < best.second->second))
        best = {&slab, gap};
    }
  }
  return best;
}

// Shared slabs double with the pool. A large block is rounded up by an eighth at most, so that the
// next one, which is often a little larger, fits too.
Index DevicePool::slab_bytes_for(Index bytes) const {
  constexpr Index kLeastSlab = 256 << 10;
  if (options_.shared_slab_bytes == 0) return bytes;
  if (2 * bytes > options_.shared_slab_bytes)
    return detail::round_up(bytes, std::max(power_of_two_from(bytes) / 16, kAlignment));
  Index held = kLeastSlab;
  for (const Slab& slab : slabs_) held += slab.bytes;
  return std::min(power_of_two_from(std::max(held, 2 * bytes)), options_.shared_slab_bytes);
}

void DevicePool::add_slab(Index bytes, cudaStream_t stream) {
  std::list<Slab> added{{nullptr, bytes, {{0, bytes}}}};
  void* memory = nullptr;
  check(options_.is_stream_ordered ? cudaMallocAsync(&memory, bytes, stream)
                                   : cudaMalloc(&memory, bytes),
        detail::cat("allocating ", detail::format_bytes(static_cast<double>(bytes)),
                    " of device memory"));
  added.front().memory = static_cast<char*>(memory);
  slabs_.splice(slabs_.end(), added);
  idle_bytes_ += bytes;
}

void DevicePool::shrink(Index most_idle_bytes, cudaStream_t stream) {
  const std::scoped_lock lock(mutex_);
  for (auto slab = slabs_.begin(); idle_bytes_ > most_idle_bytes;) {
    if (!slab->is_idle()) {
      ++slab;
      continue;
    }
    if (!options_.is_stream_ordered) check(cudaStreamSynchronize(stream), "waiting for the stream");
    check(options_.is_stream_ordered ? cudaFreeAsync(slab->memory, stream) : cudaFree(slab->memory),
          "freeing device memory");
    has_unreleased_ = options_.is_stream_ordered;
    idle_bytes_ -= slab->bytes;
    slab = slabs_.erase(slab);
  }
}

void DevicePool::release_freed(cudaStream_t stream) {
  if (std::exchange(has_unreleased_, false))
    check(cudaStreamSynchronize(stream), "waiting for memory to be freed");
}

Index DevicePool::idle_bytes() const {
  const std::scoped_lock lock(mutex_);
  return idle_bytes_;
}

void DevicePool::take_back(Slab& slab, Gaps::node_type gap) noexcept {
  const std::scoped_lock lock(mutex_);
  const auto join_next = [&](Gaps::iterator at) {
    const auto next = std::next(at);
    if (next == slab.gaps.end() || at->first + at->second != next->first) return;
    at->second += next->second;
    slab.gaps.erase(next);
  };
  const Gaps::iterator placed = slab.gaps.insert(std::move(gap)).position;
  join_next(placed);
  if (placed != slab.gaps.begin()) join_next(std::prev(placed));
  if (slab.is_idle()) idle_bytes_ += slab.bytes;
}

}  // namespace drff::gpu
