#include "host/cpu_functionals.hpp"

#include <algorithm>
#include <array>

#include "base/host_arrays.hpp"
#include "base/parallel.hpp"

namespace drff::host {
namespace {

using detail::ceil_div;
using detail::EntryBatch;
using detail::EntryRun;
using detail::kBytes;
using detail::round_up;

template <Real T>
class FunctionalFeatures {
 public:
  FunctionalFeatures(const CpuFeatures<T>& features, const detail::GramSide& side,
                     const double* centre, detail::FrequencyRange range, FeatureView<T> out,
                     int threads)
      : features_(features),
        side_(side),
        pattern_(*side.functionals->pattern),
        arrays_(side.functionals->arrays),
        plan_(cpu_plan<T>(*side.plan)),
        centre_(centre),
        range_(range),
        out_(out),
        dim_(side.points.cols),
        depth_(plan_.symbols.rows()),
        halves_(features.map().columns_per_frequency()),
        has_single_entries_(pattern_.has_one_entry_each() && !pattern_.shares_points() &&
                            pattern_.outputs == 1 && side.operators <= kMostSingleComponents &&
                            single_entry_bytes() <= kFirstCacheBytes / 3),
        streams_(out.points * out.operators * out.columns * kBytes<T> > kStreamingBytes),
        batches_(pattern_.batches_of(side.first_row, side.end_row)),
        team_(detail::threads_for(nanoseconds(), threads)),
        panels_(panels_in_a_chunk()),
        components_(detail::even_step(side.operators, kMostComponents)) {}

  void run() const {
    const Index chunks = ceil_div(range_.count, panels_ * kPanel<T>);
    const Index each = carve(nullptr).size;
    features_.workspace().template borrow<T>(team_ * each, [&](T* memory) {
      detail::parallel_for(
          (batches_.second - batches_.first) * chunks, team_, [&](Index task, int worker) {
            run_task(batches_.first + task / chunks, task % chunks, carve(memory + worker * each));
          });
    });
  }

 private:
  static constexpr Index kPanelBytes = kPanel<T> * kBytes<T>;
  static constexpr Index kFirstCacheBytes = 32 << 10;
  /// A part of a batch has at most this many lines, whose coefficients stay in the L2 cache,
  static constexpr Index kMostLines = Index{32} * kLineGroup;
  /// and this many rows of sums.
  static constexpr Index kMostComponents = 48;
  static constexpr Index kBlockPoints = 64;

  /// A worker's memory.
  struct Arrays {
    T* points;
    T* symbols;
    T* waves;
    T* coefficients;
    T* sums;
    Index size;
  };

  /// A run of frequencies, and a worker's memory for it.
  struct Chunk : Arrays {
    Index column;  ///< within the range
    Index count;
    Index panels;

    /// Of a row of the sums. The extra line keeps rows out of each other's cache sets.
    [[nodiscard]] Index stride() const { return 2 * panels * kPanel<T> + kLine<T>; }
  };

  /// What single_entry_rows reads and writes for a panel. No load of a symbol serves two entries,
  /// so it is fast only while a few panels fit the L1 cache.
  [[nodiscard]] Index single_entry_bytes() const {
    return kPanelBytes *
           ((dim_ > kMostOwnPhaseDim ? kPhaseGroup : 1 + dim_) + depth_ + 4 * side_.operators);
  }

  [[nodiscard]] double nanoseconds() const {
    const detail::IndexList starts = arrays_.by_row.starts;
    const Index places =
        starts[side_.end_row * pattern_.outputs] - starts[side_.first_row * pattern_.outputs];
    const Index vectors = places * (24 + side_.operators * (4 + depth_)) +
                          8 * out_.points * out_.operators * pattern_.outputs;
    return static_cast<double>(vectors) * static_cast<double>(range_.count) / (4 * kLine<T>);
  }

  /// Each chunk reads the coefficients again, so it is as wide as the caches and the threads allow.
  [[nodiscard]] Index panels_in_a_chunk() const {
    constexpr Index kLastCacheBytes = 16 << 20;
    constexpr Index kMostPanels = 32;
    constexpr Index kTasksEach = 4;
    const Index all = ceil_div(range_.count, kPanel<T>);
    const Index fitting =
        has_single_entries_
            ? kFirstCacheBytes / single_entry_bytes()
            : std::min(features_.workspace().budget_bytes() / 2 / team_, kLastCacheBytes) /
                  (kPanelBytes * (2 * pattern_.most_slots + depth_ + 2 * kMostComponents));
    const Index chunks =
        std::min<Index>(team_, ceil_div(kTasksEach * team_, batches_.second - batches_.first));
    return detail::even_step(all,
                             std::clamp<Index>(std::min(fitting, all / chunks), 1, kMostPanels));
  }

  [[nodiscard]] Arrays carve(T* memory) const {
    Index size = 0;
    const auto take = [&](Index count) {
      T* start = memory == nullptr ? nullptr : memory + size;
      size += round_up(count, kLine<T>);
      return start;
    };
    const Index width = panels_ * kPanel<T>;
    const Index lines = has_single_entries_ ? kBlockPoints * components_ : kMostLines;
    const Index sum_rows =
        has_single_entries_ ? 2 * components_ + kPhaseGroup / 2 : kMostComponents + 1;
    return {take(kBlockPoints * dim_),
            take(depth_ * width),
            take(has_single_entries_ ? 0 : 2 * pattern_.most_slots * width),
            take(lines * depth_),
            take(sum_rows * (2 * width + kLine<T>)),
            size};
  }

  [[nodiscard]] EntryBatch batch(Index number) const {
    return pattern_.batch(number, side_.first_row, side_.end_row);
  }

  [[nodiscard]] bool continues(const EntryRun& run) const {
    return arrays_.by_row.starts[run.first_segment] < run.first_place;
  }

  /// Batches that share a segment are all the task of the first.
  void run_task(Index number, Index chunk_number, const Arrays& arrays) const {
    if (continues(batch(number).run)) return;
    const Index column = chunk_number * panels_ * kPanel<T>;
    const Index count = std::min(panels_ * kPanel<T>, range_.count - column);
    const Chunk chunk{arrays, column, count, ceil_div(count, kPanel<T>)};
    pack_symbols(chunk);
    do {
      has_single_entries_ ? write_single_entries(batch(number).run, chunk)
                          : write_sums(batch(number), chunk);
      ++number;
    } while (number < batches_.second && continues(batch(number).run));
  }

  /// Calls `visit(p, row)` for the rows of the symbols, in the order of PackedSymbols.
  template <class Visit>
  void for_each_symbol_row(Visit&& visit) const {
    Index p = 0;
    for (const OperatorRow row : plan_.real_rows) visit(p++, row);
    for (const OperatorRow row : plan_.imaginary_rows) visit(p++, row);
  }

  void pack_symbols(const Chunk& chunk) const {
    for_each_symbol_row([&](Index p, OperatorRow row) {
      const T* from = &plan_.symbols(row.row, range_.first + chunk.column);
      for (Index panel = 0; panel < chunk.panels; ++panel) {
        std::copy_n(from + panel * kPanel<T>, kPanel<T>,
                    chunk.symbols + (panel * depth_ + p) * kPanel<T>);
      }
    });
  }

  [[nodiscard]] PackedSymbols<T> symbols_of(const Chunk& chunk) const {
    return {chunk.symbols, detail::length(plan_.real_rows), depth_};
  }

  void pack_points(Index first_slot, Index count, T* points) const {
    for (Index i = 0; i < count; ++i) {
      const Index point = arrays_.slot_points[first_slot + i];
      for (Index c = 0; c < dim_; ++c)
        points[i * dim_ + c] = detail::centred<T>(side_.points, centre_, point, c);
    }
  }

  /// (places, count, depth), for components first to first + count - 1.
  template <class Given>
  void pack_lines_of(const EntryRun& run, Index first, Index count, T* lines) const {
    const CoefficientView& all = side_.functionals->coefficients;
    const bool is_in_order =
        all.operator_stride == 1 && (plan_.real_rows.empty() || plan_.imaginary_rows.empty());
    for (Index place = run.first_place; place < run.end_place; ++place) {
      const Given* entry =
          static_cast<const Given*>(all.data) + arrays_.by_row.entries[place] * all.entry_stride;
      for (Index q = first; q < first + count; ++q, lines += depth_) {
        const Given* from = entry + q * all.component_stride;
        if (is_in_order) {
          std::transform(from, from + depth_, lines, [](Given c) { return static_cast<T>(c); });
        } else {
          for_each_symbol_row([&](Index p, OperatorRow row) {
            lines[p] = static_cast<T>(from[row.op * all.operator_stride]);
          });
        }
      }
    }
  }

  void pack_lines(const EntryRun& run, Index first, Index count, T* lines) const {
    side_.functionals->coefficients.dtype == DType::kF32
        ? pack_lines_of<float>(run, first, count, lines)
        : pack_lines_of<double>(run, first, count, lines);
  }

  void write_single_entries(const EntryRun& run, const Chunk& chunk) const {
    for_each_part({}, run, kBlockPoints, kBlockPoints, [&](const EntryRun& part) {
      pack_points(part.first_place, part.places(), chunk.points);
      pack_lines(part, 0, components_, chunk.coefficients);
      FeatureView<T> out = out_.slice_points(part.first_place - side_.first_row, part.places());
      out.data += chunk.column;
      out.columns = chunk.count;
      features_.kernels().single_entry_rows(
          {chunk.points, dim_, features_.panels_from(range_.first + chunk.column), chunk.panels,
           chunk.coefficients, symbols_of(chunk), chunk.sums, out, halves_ == 2 ? range_.count : 0,
           streams_});
    });
  }

  void write_sums(const EntryBatch& batch, const Chunk& chunk) const {
    for (Index first = 0; first < batch.slots(); first += kBlockPoints) {
      const Index count = std::min(kBlockPoints, batch.slots() - first);
      pack_points(batch.first_slot + first, count, chunk.points);
      features_.kernels().tabulate_waves(
          {chunk.points, count, dim_, features_.panels_from(range_.first + chunk.column),
           chunk.panels, chunk.waves + 2 * first * kPanel<T>, 2 * batch.slots() * kPanel<T>});
    }
    for_each_part(arrays_.by_row.starts, batch.run, kMostComponents / components_,
                  kMostLines / components_, [&](const EntryRun& part) {
                    InterruptCheck::poll();
                    for (Index q = 0; q < side_.operators; q += components_)
                      write_part(batch, part, q, std::min(components_, side_.operators - q), chunk);
                  });
  }

  /// The cosine or the sine columns of a segment's components.
  [[nodiscard]] MatrixView<T> output_of(Index segment, Index first, Index count, Index half,
                                        const Chunk& chunk) const {
    const Index block = segment % pattern_.outputs * halves_ + half;
    return {out_.row(segment / pattern_.outputs - side_.first_row, first) + block * range_.count +
                chunk.column,
            count, chunk.count, out_.operator_stride};
  }

  void write_part(const EntryBatch& batch, const EntryRun& part, Index first, Index count,
                  const Chunk& chunk) const {
    const auto sums_of = [&](Index segment, Index half) {
      return MatrixView<T>(chunk.sums + (segment - part.first_segment) * count * chunk.stride() +
                               half * chunk.panels * kPanel<T>,
                           count, chunk.count, chunk.stride());
    };
    // The lines that fill up the last group have no coefficients, and a row to themselves.
    const Index spare = part.segments() * count * chunk.stride();
    std::fill_n(chunk.sums, spare + chunk.stride(), T{0});
    for (Index half = 0; continues(part) && half < halves_; ++half) {
      detail::copy_matrix(output_of(part.first_segment, first, count, half, chunk),
                          sums_of(part.first_segment, half));
    }
    std::array<EntryLine, kMostLines> lines;
    Index used = 0;
    for (Index place = part.first_place, segment = part.first_segment; place < part.end_place;
         ++place) {
      while (arrays_.by_row.starts[segment + 1] <= place) ++segment;
      const Index waves = 2 * (arrays_.slots[place] - batch.first_slot) * kPanel<T>;
      for (Index q = 0; q < count; ++q)
        lines[used++] = {waves, ((segment - part.first_segment) * count + q) * chunk.stride()};
    }
    const Index padded = round_up(used, kLineGroup);
    std::fill(lines.begin() + used, lines.begin() + padded, EntryLine{0, spare});
    pack_lines(part, first, count, chunk.coefficients);
    std::fill(chunk.coefficients + used * depth_, chunk.coefficients + padded * depth_, T{0});
    features_.kernels().add_lines({lines.data(), padded, chunk.coefficients, symbols_of(chunk),
                                   chunk.waves, 2 * batch.slots() * kPanel<T>, chunk.panels,
                                   chunk.sums});
    for (Index segment = part.first_segment; segment < part.end_segment; ++segment) {
      const bool is_whole = arrays_.by_row.starts[segment + 1] <= part.end_place;
      for (Index half = 0; half < halves_; ++half) {
        features_.kernels().write_rows(sums_of(segment, half),
                                       output_of(segment, first, count, half, chunk),
                                       streams_ && is_whole);
      }
    }
  }

  const CpuFeatures<T>& features_;
  const detail::GramSide& side_;
  const detail::EntryPattern& pattern_;
  const detail::PatternArrays& arrays_;
  const CpuPlan<T>& plan_;
  const double* centre_;
  detail::FrequencyRange range_;
  FeatureView<T> out_;
  Index dim_;
  Index depth_;   ///< rows of the symbols
  Index halves_;  ///< of a block of columns
  bool has_single_entries_;
  bool streams_;
  std::pair<Index, Index> batches_;
  int team_;
  Index panels_;      ///< in a chunk
  Index components_;  ///< at a time
};

}  // namespace

template <Real T>
void side_features(const CpuFeatures<T>& features, const detail::GramSide& side,
                   const double* centre, detail::FrequencyRange range, FeatureView<T> out,
                   int threads) {
  if (side.functionals == nullptr)
    return features.compute(side.points, centre, cpu_plan<T>(*side.plan), range, out, threads);
  FunctionalFeatures<T>(features, side, centre, range, out, threads).run();
}

template void side_features(const CpuFeatures<float>&, const detail::GramSide&, const double*,
                            detail::FrequencyRange, FeatureView<float>, int);
template void side_features(const CpuFeatures<double>&, const detail::GramSide&, const double*,
                            detail::FrequencyRange, FeatureView<double>, int);

}  // namespace drff::host
