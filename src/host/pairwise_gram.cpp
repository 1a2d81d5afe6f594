#include "host/pairwise_gram.hpp"

#include <algorithm>
#include <array>

#include "core/arithmetic.hpp"
#include "core/gram_tiles.hpp"
#include "core/host_arrays.hpp"
#include "host/parallel.hpp"

namespace drff::host {
namespace {

using detail::ceil_div;
using detail::GramJob;
using detail::kBytes;
using detail::length;
using detail::PairStructure;
using detail::round_up;

/// A task's sums stay in the L2 cache while it goes through all the frequencies.
constexpr Index kTaskSumBytes = 256 << 10;
constexpr Index kMostTaskPoints = 192;

/// Sums that one pass of the kernel holds in registers.
struct SumGroup {
  Index first;
  Index rows;
  bool sine;
};

std::vector<SumGroup> group_sums(const PairStructure& structure) {
  std::vector<SumGroup> groups;
  for (const bool sine : {false, true}) {
    Index first = sine ? structure.cosine_sums : 0;
    const Index end = sine ? length(structure.sums) : structure.cosine_sums;
    while (first < end) {
      groups.push_back({first, detail::even_step(end - first, kMaxPairRows), sine});
      first += groups.back().rows;
    }
  }
  return groups;
}

/// One sum of cosines needs no angle differences: its weights fold into x, leaving a plain product.
bool is_plain_product(const PairStructure& structure) {
  return length(structure.sums) == 1 && structure.cosine_sums == 1;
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
        groups_(group_sums(structure)),
        unit_(features.plan(detail::SymbolTable(value(features.map().dim()), 1))),
        product_(is_plain_product(structure)),
        sum_count_(length(structure.sums)),
        width_(features.kernels().pair_width),
        x_step_(product_ ? features.kernels().product_rows : 1),
        chunks_(ceil_div(features.map().count(), kPairDepth)),
        weights_(chunks_, sum_count_ * kPairDepth, "the Gram weights") {
    const double terms = static_cast<double>(job.x.points.rows * job.y.points.rows) *
                         static_cast<double>(weights_.size());
    threads_ = threads_for(terms / 30, threads);
    const Index pairs = kTaskSumBytes / (sum_count_ * kBytes<T>);
    task_x_ = round_up(std::clamp<Index>(pairs / (2 * width_), 1, kMostTaskPoints), x_step_);
    task_y_ = std::clamp<Index>(pairs / task_x_ / width_, 1, kMostTaskPoints / width_) * width_;
    pack_weights(cpu_plan<T>(*job.x.plan), cpu_plan<T>(*job.y.plan));
  }

  void run(const GramJob<T>& job, Index workspace_bytes) {
    const Index task_sums = task_x_ * task_y_ * sum_count_;
    const Index spare = workspace_bytes - (weights_.size() + threads_ * task_sums) * kBytes<T>;
    const Index most = std::max<Index>(spare / trig_bytes(features_) / 2 / width_, 1) * width_;
    const Index x_points = detail::even_step(job.x.points.rows, most);
    const Index y_points = detail::even_step(job.y.points.rows, most);
    const std::string_view what = "the Gram workspace";
    x_trig_ = Matrix<T>(chunks_, round_up(x_points, x_step_) * 2 * kPairDepth, what);
    y_trig_ = Matrix<T>(chunks_, round_up(y_points, width_) * 2 * kPairDepth, what);
    sums_ = Matrix<T>(threads_, task_sums, what);

    InputView packed_x;
    for_each_gram_tile(job, x_points, y_points, [&](const GramJob<T>& tile, MatrixView<T> mirror) {
      if (packed_x.rows == 0 || packed_x != tile.x.points) pack_x(tile.x.points);
      packed_x = tile.x.points;
      pack_y(tile.y.points);
      compute_tile(tile, tile.symmetric ? tile.out : mirror);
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
    return {chunk * kPairDepth, std::min(kPairDepth, features_.map().count() - chunk * kPairDepth)};
  }

  /// Each chunk holds, group after group, a (depth, rows) block.
  void pack_weights(const CpuPlan<T>& x, const CpuPlan<T>& y) {
    parallel_for(chunks_, threads_, [&](Index chunk, int) {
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

  /// Rows of `depth` cosines and `depth` sines, 2 kPairDepth apart; zeros pad them to `padded`.
  void compute_trig(InputView points, Index chunk, Index padded, T* rows) const {
    const detail::FrequencyRange range = range_of(chunk);
    const FeatureView<T> out(rows, points.rows, 1, 2 * range.count, 2 * kPairDepth, 0);
    features_.compute(points, centre_, unit_, range, out, 1);
    std::fill(out.row(points.rows, 0), out.row(padded, 0), T{0});
  }

  void pack_x(InputView x) {
    const Index blocks = ceil_div(x.rows, kMostTaskPoints);
    parallel_for(blocks * chunks_, threads_, [&](Index task, int) {
      const Index chunk = task / blocks;
      const Index first = task % blocks * kMostTaskPoints;
      const Index count = std::min(kMostTaskPoints, x.rows - first);
      T* rows = &x_trig_(chunk, first * 2 * kPairDepth);
      compute_trig(x.slice_rows(first, count), chunk, round_up(count, x_step_), rows);
      if (!product_) return;
      const Index depth = range_of(chunk).count;
      const T* weights = &weights_(chunk, 0);
      for (Index i = 0; i < count; ++i) {
        T* row = rows + i * 2 * kPairDepth;
        for (Index k = 0; k < depth; ++k) row[k] *= weights[k];
        for (Index k = 0; k < depth; ++k) row[depth + k] *= weights[k];
      }
    });
  }

  void pack_y(InputView y) {
    const Index panels = ceil_div(y.rows, width_);
    parallel_for(panels * chunks_, threads_, [&](Index task, int) {
      const Index chunk = task / panels;
      const Index first = task % panels * width_;
      alignas(64) std::array<T, 2 * kLine<T> * 2 * kPairDepth> rows;
      compute_trig(y.slice_rows(first, std::min(width_, y.rows - first)), chunk, width_,
                   rows.data());
      const Index depth = range_of(chunk).count;
      T* panel = &y_trig_(chunk, first * 2 * kPairDepth);
      for (Index part = 0; part < 2; ++part) {
        detail::copy_matrix(MatrixView<T>(&rows[part * depth], depth, width_, 1, 2 * kPairDepth),
                            MatrixView<T>(panel + part * width_, depth, width_, 2 * width_));
      }
    });
  }

  void compute_tile(const GramJob<T>& tile, MatrixView<T> mirror) {
    const Index nx = tile.x.points.rows;
    const Index ny = tile.y.points.rows;
    const Index across = ceil_div(ny, task_y_);
    parallel_for(ceil_div(nx, task_x_) * across, threads_, [&](Index number, int worker) {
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
    const TypedKernels<T>& kernels = features_.kernels();
    for (Index j = task.j; j < task.j_end; j += width_) {
      std::fill_n(sums_at(task, task.i, j),
                  round_up(task.i_end - task.i, x_step_) * sum_count_ * width_, T{0});
    }
    for (Index chunk = 0; chunk < chunks_; ++chunk) {
      const Index depth = range_of(chunk).count;
      for (Index j = task.j; j < task.j_end; j += width_) {
        const Index first_i = std::max(task.i, lower_only ? j / x_step_ * x_step_ : 0);
        const T* y = &y_trig_(chunk, j * 2 * kPairDepth);
        for (const SumGroup& group : groups_) {
          const T* weights = &weights_(chunk, group.first * kPairDepth);
          T* sums = sums_at(task, first_i, j) + group.first * width_;
          for (Index i = first_i; i < task.i_end; i += x_step_) {
            const T* x = &x_trig_(chunk, i * 2 * kPairDepth);
            if (product_) {
              kernels.product_sums(x, y, depth, sums);
            } else {
              kernels.pair_sums({x, y, weights, group.rows, group.sine, depth, sums});
            }
            sums += x_step_ * sum_count_ * width_;
          }
        }
      }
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

  /// to[k * to_stride] = block's value at from[k * from_stride]
  void write_block(PairStructure::Block block, const T* from, Index from_stride, Index count, T* to,
                   Index to_stride) const {
    const auto sign = static_cast<T>(block.sign);
    from += block.sum * width_;
    // Adding 0 turns -0 into 0.
    for (Index k = 0; k < count; ++k) to[k * to_stride] = sign * from[k * from_stride] + 0;
  }

  void scatter(const Task& task, const GramJob<T>& tile) const {
    const Index p = tile.x.operators;
    const Index q = tile.y.operators;
    for (Index row = task.i * p; row < task.i_end * p; ++row) {
      const Index i = row / p;
      const PairStructure::Block* blocks = &structure_.blocks[row % p * q];
      const Index j_end = tile.symmetric ? std::min(task.j_end, i + 1) : task.j_end;
      for (Index j = task.j; j < j_end; j += width_) {
        const T* sums = sums_at(task, i, j);
        for (Index b = 0; b < q; ++b) {
          write_block(blocks[b], sums, 1, std::min(width_, j_end - j), &tile.out(row, j * q + b), q);
        }
      }
    }
  }

  void scatter_transposed(const Task& task, const GramJob<T>& tile, MatrixView<T> mirror) const {
    const Index p = tile.x.operators;
    for (Index row = task.j * p; row < task.j_end * p; ++row) {
      const Index j = row / p;
      const Index i = tile.symmetric ? std::max(task.i, j + 1) : task.i;
      if (i >= task.i_end) return;
      const T* sums = sums_at(task, i, j);
      for (Index a = 0; a < p; ++a) {
        write_block(structure_.blocks[a * p + row % p], sums, sum_count_ * width_, task.i_end - i,
                    &mirror(row, i * p + a), p);
      }
    }
  }

  const CpuFeatures<T>& features_;
  const PairStructure& structure_;
  const double* centre_;
  std::vector<SumGroup> groups_;
  CpuPlan<T> unit_;  ///< gives bare cosines and sines
  bool product_;
  Index sum_count_;
  Index width_;   ///< points in a panel of y
  Index x_step_;  ///< points of x in one call of a kernel
  Index chunks_;
  Matrix<T> weights_;  ///< (chunk, sums * kPairDepth)
  Matrix<T> x_trig_;   ///< (chunk, points * 2 kPairDepth)
  Matrix<T> y_trig_;   ///< (chunk, panels * kPairDepth * 2 * width_)
  Matrix<T> sums_;     ///< (thread, a task's sums)
  Index task_x_ = 0;
  Index task_y_ = 0;
  int threads_ = 1;
};

}  // namespace

// Costs are in multiply-adds of one SIMD lane, per frequency.
template <Real T>
std::optional<PairStructure> choose_pairwise(const CpuFeatures<T>& features, const GramJob<T>& job,
                                             Index workspace_bytes) {
  if (features.map().kind != MapKind::kPair) return std::nullopt;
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
  if (analysis > dense / 4) return std::nullopt;
  std::optional<PairStructure> structure =
      find_pair_structure(cpu_plan<T>(*job.x.plan).table, cpu_plan<T>(*job.y.plan).table);
  if (!structure) return std::nullopt;

  const Index sums = length(structure->sums);
  if ((sums + 4 * width) * trig_bytes(features) > workspace_bytes) return std::nullopt;
  const double per_pair =
      is_plain_product(*structure) ? 2 : 1.1 * real(sums + 2 * length(group_sums(*structure)));
  const double padded_ny = job.symmetric ? (ny + real(width)) / 2
                                         : real(round_up(job.y.points.rows, width));
  const double packing = (nx + 3 * padded_ny + 2 * real(sums)) * scalar_step;
  return per_pair * nx * padded_ny + packing < dense ? structure : std::nullopt;
}

template <Real T>
void pairwise_gram(const CpuFeatures<T>& features, const GramJob<T>& job,
                   const PairStructure& structure, const double* centre, Index workspace_bytes,
                   int threads) {
  PairwiseGram<T>(features, job, structure, centre, threads).run(job, workspace_bytes);
}

template std::optional<PairStructure> choose_pairwise(const CpuFeatures<float>&,
                                                      const GramJob<float>&, Index);
template std::optional<PairStructure> choose_pairwise(const CpuFeatures<double>&,
                                                      const GramJob<double>&, Index);
template void pairwise_gram(const CpuFeatures<float>&, const GramJob<float>&, const PairStructure&,
                            const double*, Index, int);
template void pairwise_gram(const CpuFeatures<double>&, const GramJob<double>&,
                            const PairStructure&, const double*, Index, int);

}  // namespace drff::host
