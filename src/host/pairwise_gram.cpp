#include "host/pairwise_gram.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "backend/gram_tiles.hpp"
#include "base/arithmetic.hpp"
#include "base/parallel.hpp"
#include "host/block_rows.hpp"
#include "host/trig_panels.hpp"

namespace drff::host {
namespace {

using detail::ceil_div;
using detail::GramJob;
using detail::kBytes;
using detail::length;
using detail::PairStructure;
using detail::round_up;
using detail::SumGroup;

/// A task's sums stay in the L2 cache while it goes through all the frequencies.
constexpr Index kTaskSumBytes = 256 << 10;

/// One sum of cosines needs no angle differences: its weights fold into x, leaving a plain product.
bool is_plain_product(const PairStructure& structure) {
  return length(structure.sums) == 1 && structure.cosine_sums == 1;
}

template <Real T>
MatrixView<const PairStructure::Block> blocks_of(const PairStructure& structure,
                                                 const GramJob<T>& job) {
  return {structure.blocks.data(), job.x.operators, job.y.operators};
}

/// Bytes of cosines and sines per point, which is twice the bytes of weights per sum.
template <Real T>
Index trig_bytes(const CpuFeatures<T>& features) {
  return 2 * round_up(features.map().count(), kPairDepth) * kBytes<T>;
}

template <Real T>
class PairwiseGram {
 public:
  PairwiseGram(const CpuFeatures<T>& features, const GramJob<T>& job,
               const PairStructure& structure, const double* centre, int threads)
      : features_(features),
        structure_(structure),
        centre_(centre),
        groups_(group_sums(structure, features.kernels().pair_rows, 1)),
        product_(is_plain_product(structure)),
        sum_count_(length(structure.sums)),
        width_(product_ ? features.kernels().product_width : features.kernels().pair_width),
        x_step_(product_ ? features.kernels().product_rows : 1),
        chunks_(ceil_div(features.map().count(), kPairDepth)),
        rows_(blocks_of(structure, job), width_),
        mirrored_rows_(blocks_of(structure, job).transposed(), width_),
        weights_(chunks_, sum_count_ * kPairDepth, "the Gram weights") {
    const double terms = static_cast<double>(job.x.points.rows * job.y.points.rows) *
                         static_cast<double>(weights_.size());
    threads_ = detail::threads_for(terms / 30, threads);
    const Index pairs = kTaskSumBytes / (sum_count_ * kBytes<T>);
    task_x_ = round_up(std::clamp<Index>(pairs / width_, 1, kPointBlock), x_step_);
    task_y_ = std::clamp<Index>(pairs / task_x_ / width_, 1, kPointBlock / width_) * width_;
    const auto sines = std::partition_point(groups_.begin(), groups_.end(),
                                            [](const SumGroup& group) { return !group.sine; });
    kinds_ = {std::span(groups_.begin(), sines), std::span(sines, groups_.end())};
    pack_weights(cpu_plan<T>(*job.x.plan), cpu_plan<T>(*job.y.plan));
  }

  void run(const GramJob<T>& job) {
    Workspace& workspace = features_.workspace();
    const Index task_sums = task_x_ * task_y_ * sum_count_;
    const Index spare =
        workspace.budget_bytes() - (weights_.size() + threads_ * task_sums) * kBytes<T>;
    const Index most = std::max<Index>(spare / trig_bytes(features_) / 2 / width_, 1) * width_;
    const Index x_points = detail::even_step(job.x.points.rows, most);
    const Index y_points = detail::even_step(job.y.points.rows, most);
    x_ = {nullptr, round_up(x_points, x_step_), x_step_, product_ ? weights_.data() : nullptr};
    y_ = {nullptr, round_up(y_points, width_), width_};
    const Index count = x_.size(chunks_) + y_.size(chunks_) + threads_ * task_sums;
    workspace.borrow<T>(count, [&](T* memory) {
      x_.data = memory;
      y_.data = x_.data + x_.size(chunks_);
      sums_ = {y_.data + y_.size(chunks_), threads_, task_sums};
      for_each_gram_tile(job, x_points, y_points,
                         [&](const GramJob<T>& tile, MatrixView<T> mirror) {
                           pack(tile);
                           compute_tile(tile, tile.symmetric ? tile.out : mirror);
                         });
    });
  }

 private:
  /// Points [i, i_end) of x and [j, j_end) of y, in a tile.
  struct Task {
    Index i;
    Index i_end;
    Index j;
    Index j_end;
    T* sums;  ///< (panel of y, task_x_, sum, width_)
  };

  [[nodiscard]] detail::FrequencyRange range_of(Index chunk) const {
    return chunk_range(chunk, features_.map().count());
  }

  /// Tiles come row by row, so x is often packed already.
  void pack(const GramJob<T>& tile) {
    const bool new_x = std::exchange(packed_x_, tile.x.points) != tile.x.points;
    const bool together = new_x && tile.x.points == tile.y.points;
    if (new_x && !together) pack_trig<T>(features_, tile.x.points, centre_, {&x_, 1}, threads_);
    const std::array targets{y_, x_};
    pack_trig<T>(features_, tile.y.points, centre_, {targets.data(), together ? 2U : 1U}, threads_);
  }

  /// Each chunk holds, group after group, a (depth, rows) block.
  void pack_weights(const CpuPlan<T>& x, const CpuPlan<T>& y) {
    detail::parallel_for(chunks_, threads_, [&](Index chunk, int) {
      const auto [first, depth] = range_of(chunk);
      for (const SumGroup& group : groups_) {
        T* block = &weights_(chunk, group.first * kPairDepth);
        for (Index r = 0; r < group.rows; ++r) {
          const T* left = x.symbols_of(structure_.sums[group.first + r].x_operator) + first;
          const T* right = y.symbols_of(structure_.sums[group.first + r].y_operator) + first;
          for (Index k = 0; k < depth; ++k) block[k * group.rows + r] = left[k] * right[k];
        }
      }
    });
  }

  void compute_tile(const GramJob<T>& tile, MatrixView<T> mirror) {
    const Index nx = tile.x.points.rows;
    const Index ny = tile.y.points.rows;
    const Index across = ceil_div(ny, task_y_);
    detail::parallel_for(ceil_div(nx, task_x_) * across, threads_, [&](Index number, int worker) {
      const Index i = number / across * task_x_;
      const Index j = number % across * task_y_;
      Task task{i, std::min(i + task_x_, nx), j, std::min(j + task_y_, ny), &sums_(worker, 0)};
      if (tile.symmetric) task.j_end = std::min(task.j_end, task.i_end);
      if (task.j >= task.j_end) return;
      accumulate(task, tile.symmetric);
      if (tile.symmetric) clear_diagonal_sines(task);
      scatter(task, tile);
      if (mirror.data != nullptr) scatter_transposed(task, tile, mirror);
    });
  }

  [[nodiscard]] T* sums_at(const Task& task, Index i, Index j) const {
    const Index panel = (j - task.j) / width_;
    return task.sums + (panel * task_x_ + i - task.i) * sum_count_ * width_ + j % width_;
  }

  void accumulate(const Task& task, bool lower_only) const {
    for (Index j = task.j; j < task.j_end; j += width_) {
      std::fill_n(sums_at(task, task.i, j),
                  round_up(task.i_end - task.i, x_step_) * sum_count_ * width_, T{0});
    }
    for (Index chunk = 0; chunk < chunks_; ++chunk) {
      Index calls = 0;
      for (Index j = task.j; j < task.j_end; j += width_) {
        const Index first_i = std::max(task.i, lower_only ? j / x_step_ * x_step_ : 0);
        if (product_) {
          add_products(task, chunk, first_i, j, calls);
        } else {
          add_pairs(task, chunk, first_i, j);
        }
      }
    }
  }

  void add_pairs(const Task& task, Index chunk, Index first_i, Index j) const {
    const Index depth = range_of(chunk).count;
    for (const std::span<const SumGroup> kind : kinds_) {
      T* sums = sums_at(task, first_i, j);
      for (Index i = first_i; i < task.i_end && !kind.empty(); ++i, sums += sum_count_ * width_) {
        features_.kernels().pair_sums(
            {x_.at(chunk, i), y_.at(chunk, j), &weights_(chunk, 0), kind, depth, sums});
      }
    }
  }

  /// Each call of the kernel also fetches a few points of the next chunk: of x, and then of y.
  void add_products(const Task& task, Index chunk, Index first_i, Index j, Index& calls) const {
    constexpr Index kFetchedPoints = kLine<T> / 4;
    const Index depth = range_of(chunk).count;
    const Index next = std::min(chunk + 1, chunks_ - 1);
    T* sums = sums_at(task, first_i, j);
    for (Index i = first_i; i < task.i_end; i += x_step_, sums += x_step_ * width_) {
      const Index ahead = task.i + calls++ * kFetchedPoints;
      const T* upcoming = ahead < task.i_end
                              ? x_.at(next, ahead)
                              : y_.at(next, std::min(task.j + ahead - task.i_end, task.j_end - 1));
      features_.kernels().product_sums({x_.at(chunk, i), y_.at(chunk, j), depth, sums, upcoming});
    }
  }

  /// sin(t - t) is 0, but a fused multiply-add leaves a rounding error, of opposite signs in
  /// entries that must be equal.
  void clear_diagonal_sines(const Task& task) const {
    for (Index i = std::max(task.i, task.j); i < task.j_end; ++i) {
      T* sums = sums_at(task, i, i);
      for (Index sum = structure_.cosine_sums; sum < sum_count_; ++sum) sums[sum * width_] = 0;
    }
  }

  /// A task's part of a row is too short for the processor to see the pattern by itself.
  static void prefetch(MatrixView<T> out, Index row, Index col, Index count) {
    constexpr Index kMostLines = 24;
    if (row >= out.rows) return;
    for (Index k = 0; k < std::min(count, kMostLines * kLine<T>); k += kLine<T>) {
      __builtin_prefetch(&out(row, col + k), 1);
    }
  }

  void scatter(const Task& task, const GramJob<T>& tile) const {
    const Index p = tile.x.operators;
    const Index q = tile.y.operators;
    for (Index row = task.i * p; row < task.i_end * p; ++row) {
      const Index i = row / p;
      const Index j_end = tile.symmetric ? std::min(task.j_end, i + 1) : task.j_end;
      prefetch(tile.out, row + kRowsAhead, task.j * q, (j_end - task.j) * q);
      for (Index j = task.j; j < j_end; j += width_) {
        rows_.write(row % p, sums_at(task, i, j), 1, std::min(width_, j_end - j),
                    &tile.out(row, j * q));
      }
    }
  }

  void scatter_transposed(const Task& task, const GramJob<T>& tile, MatrixView<T> mirror) const {
    const Index p = tile.x.operators;
    // The points of y share cache lines of sums, so they are the inner loop.
    for (Index a = 0; a < p; ++a) {
      for (Index j = task.j; j < task.j_end; ++j) {
        const Index i = tile.symmetric ? std::max(task.i, j + 1) : task.i;
        if (i >= task.i_end) break;
        prefetch(mirror, (j + kRowsAhead) * p + a, i * p, (task.i_end - i) * p);
        mirrored_rows_.write(a, sums_at(task, i, j), sum_count_ * width_, task.i_end - i,
                             &mirror(j * p + a, i * p));
      }
    }
  }

  static constexpr Index kRowsAhead = 2;

  const CpuFeatures<T>& features_;
  const PairStructure& structure_;
  const double* centre_;
  std::vector<SumGroup> groups_;
  std::array<std::span<const SumGroup>, 2> kinds_;  ///< those of cosines, and of sines
  bool product_;
  Index sum_count_;
  Index width_;   ///< points in a panel of y
  Index x_step_;  ///< points of x in one call of a kernel
  Index chunks_;
  BlockRows<T> rows_;
  BlockRows<T> mirrored_rows_;
  Matrix<T> weights_;  ///< (chunk, sums * kPairDepth)
  TrigPanels<T> x_;
  TrigPanels<T> y_;
  InputView packed_x_;
  MatrixView<T> sums_;  ///< (thread, a task's sums)
  Index task_x_ = 0;
  Index task_y_ = 0;
  int threads_ = 1;
};

}  // namespace

// Costs are in multiply-adds of one SIMD lane, per frequency.
template <Real T>
std::optional<PairStructure> choose_pairwise(const CpuFeatures<T>& features, const GramJob<T>& job,
                                             GramMethod method) {
  if (features.map().kind != MapKind::kPair || job.has_functionals() ||
      method == GramMethod::kDense)
    return std::nullopt;
  const bool chooses = method == GramMethod::kAuto;
  const auto real = [](Index count) { return static_cast<double>(count); };
  const Index width = features.kernels().pair_width;
  const double nx = real(job.x.points.rows);
  const double ny = real(job.y.points.rows);
  const double blocks = real(job.x.operators * job.y.operators);
  const double share = job.symmetric ? 0.5 : 1;
  const double scalar_step = real(width);  // a cycle, in which two vectors could be done

  constexpr double kBlasSlowdown = 1.3;  // it repacks what these kernels get ready-made
  const double feature_rows = nx * real(job.x.operators) + ny * real(job.y.operators);
  const double dense =
      share * (2 * blocks * nx * ny * kBlasSlowdown + 2 * feature_rows * scalar_step);

  constexpr double kCyclesToSortABlock = 500;
  const double analysis = blocks * kCyclesToSortABlock * scalar_step / real(features.map().count());
  if (chooses && analysis > dense / 4) return std::nullopt;
  std::optional<PairStructure> structure =
      find_pair_structure(cpu_plan<T>(*job.x.plan).table, cpu_plan<T>(*job.y.plan).table);
  if (!structure) return std::nullopt;

  const Index sums = length(structure->sums);
  if ((sums + kPointBlock) * trig_bytes(features) > features.workspace().budget_bytes())
    return std::nullopt;
  const double per_pair = is_plain_product(*structure) ? 2 : 1.15 * real(sums + 5);
  const double padded_ny =
      job.symmetric ? (ny + real(width)) / 2 : real(round_up(job.y.points.rows, width));
  const double packing = (nx + 3 * padded_ny + 2 * real(sums)) * scalar_step;
  return !chooses || per_pair * nx * padded_ny + packing < dense ? structure : std::nullopt;
}

template <Real T>
void pairwise_gram(const CpuFeatures<T>& features, const GramJob<T>& job,
                   const PairStructure& structure, const double* centre, int threads) {
  PairwiseGram<T>(features, job, structure, centre, threads).run(job);
}

template std::optional<PairStructure> choose_pairwise(const CpuFeatures<float>&,
                                                      const GramJob<float>&, GramMethod);
template std::optional<PairStructure> choose_pairwise(const CpuFeatures<double>&,
                                                      const GramJob<double>&, GramMethod);
template void pairwise_gram(const CpuFeatures<float>&, const GramJob<float>&, const PairStructure&,
                            const double*, int);
template void pairwise_gram(const CpuFeatures<double>&, const GramJob<double>&,
                            const PairStructure&, const double*, int);

}  // namespace drff::host
