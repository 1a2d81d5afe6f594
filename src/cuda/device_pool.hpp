// A context's device memory. All its work is in one order, so a block that is given back can be
// lent again at once, while earlier work on it is still queued. Giving back calls nothing of CUDA:
// it may happen on any thread, during a graph's capture, or after the caller's stream has gone.
#pragma once

#include <list>
#include <map>
#include <memory>
#include <mutex>

#include "cuda/resources.hpp"

namespace drff::gpu {

class DevicePool : public std::enable_shared_from_this<DevicePool> {
 public:
  struct Options {
    int device;
    bool is_stream_ordered;  ///< the device has cudaMallocAsync
    /// Small blocks share slabs of up to this size. With 0, each block is an allocation of its own.
    Index shared_slab_bytes;
  };

  explicit DevicePool(const Options& options) : options_(options) {}
  DevicePool(const DevicePool&) = delete;
  DevicePool& operator=(const DevicePool&) = delete;
  /// The context has waited for its work by then.
  ~DevicePool();

  // These three need the device current, and may order work on the stream.

  /// Aligned to 256 bytes, for work that is ordered on the stream from now on. Before the pool
  /// grows, it shrinks to `most_idle_bytes`.
  std::shared_ptr<void> lend(Index bytes, Index most_idle_bytes, cudaStream_t stream);
  /// Frees unused slabs, until no more than this much of them is left.
  void shrink(Index most_idle_bytes, cudaStream_t stream);
  /// CUDA keeps what was freed in a stream's order until the host waits. This waits, if any was.
  void release_freed(cudaStream_t stream);

  /// Of the slabs of which nothing is lent.
  [[nodiscard]] Index idle_bytes() const;

 private:
  using Gaps = std::map<Index, Index>;  ///< from an offset to a length
  struct Slab {
    char* memory = nullptr;
    Index bytes = 0;
    Gaps gaps;

    [[nodiscard]] bool is_idle() const { return !gaps.empty() && gaps.begin()->second == bytes; }
  };
  class Loan;

  [[nodiscard]] std::pair<Slab*, Gaps::iterator> tightest_gap(Index bytes);
  [[nodiscard]] Index slab_bytes_for(Index bytes) const;
  void add_slab(Index bytes, cudaStream_t stream);
  void take_back(Slab& slab, Gaps::node_type gap) noexcept;

  const Options options_;
  mutable std::recursive_mutex mutex_;
  std::list<Slab> slabs_;  ///< oldest first
  Index idle_bytes_ = 0;
  bool has_unreleased_ = false;
};

}  // namespace drff::gpu
