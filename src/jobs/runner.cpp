#include "jobs/runner.hpp"

#include <fcntl.h>

#include <array>
#include <chrono>
#include <future>
#include <map>

#include "base/arithmetic.hpp"
#include "base/parallel.hpp"
#include "base/require.hpp"
#include "jobs/tile_store.hpp"
#include "team/collectives.hpp"

namespace drff::jobs {
namespace {

using detail::cat;

constexpr std::chrono::microseconds kWorthAThread{500};

class Runner {
 public:
  Runner(const Job& job, const io::Destination& destination, const JobOptions& options, Team team)
      : job_(job),
        destination_(destination),
        options_(options),
        team_(std::move(team)),
        encoding_(
            io::ArrayEncoding::of(destination, job.shape.dtype, job.array_shape, job.attributes)),
        store_(encoding_, job.shape, !destination.is_direct(),
               [this](std::string_view bytes, Index offset) { write(bytes, offset); }),
        progress_{.total = encoding_.entries() * static_cast<double>(job.shape.entry_bytes())} {}

  JobProgress run() {
    if (is_first()) destination_.require_space(encoding_.bytes() - partial_bytes(destination_));
    if (progress_.total > 0x1p62)
      throw InvalidArgument(
          cat("a result of ", detail::format_bytes(progress_.total), " is too large for any file"));
    const Tiling tiling(job_.shape, open(), is_in_order());
    write_tiles(tiling);
    if (!is_first()) {
      partial_.sync();
      partial_.close();
    }
    detail::meet(team_);
    if (direct_) direct_.close();
    if (journal_) journal_->commit(encoding_.header, store_.total_bytes());
    return progress_;
  }

 private:
  /// What a rank did in a round.
  struct Outcome {
    WrittenTile tile{-1, 0, 0};
    bool reused = false;
  };

  [[nodiscard]] bool is_first() const { return team_.rank() == 0; }
  [[nodiscard]] bool is_text() const { return encoding_.format == FileFormat::kCsv; }
  [[nodiscard]] bool is_in_order() const { return is_text() || destination_.is_direct(); }

  /// The tiles of an HDF5 file lie behind a header whose length depends on its contents.
  [[nodiscard]] std::string format_name() const {
    if (encoding_.format != FileFormat::kHdf5) return is_text() ? "csv" : "npy";
    return cat("hdf5 ", encoding_.header.size());
  }

  [[nodiscard]] Facts facts() const {
    Facts facts{job_.facts[0], {"precision", std::string(detail::dtype_name(job_.shape.dtype))}};
    facts.insert(facts.end(), job_.facts.begin() + 1, job_.facts.end());
    facts.insert(facts.end(), {{"format", format_name()},
                               {"memory", cat(options_.memory_bytes)},
                               {"number of points", detail::join(job_.array_shape)}});
    std::string all = cat(options_.resume ? 1 : 0, destination_.target().filename().string());
    for (const auto& [name, value] : facts) all += value + '\n';
    detail::require_same(team_, all, "points or options");
    facts.emplace_back("points", cat(job_.check_points(team_)));
    facts.emplace_back("processor", job_.processor);
    return facts;
  }

  Steps open() {
    Facts known = facts();
    Steps steps = plan_steps(job_.shape, options_.memory_bytes, is_in_order(), team_.size());
    if (destination_.is_direct()) {
      direct_ = destination_.open_directly();
      direct_.write(encoding_.header);
      return steps;
    }
    std::vector<WrittenTile> earlier;
    if (is_first()) {
      Journal& journal = journal_.emplace(destination_, std::move(known));
      if (!options_.resume || !journal.resume(steps, earlier))
        journal.start(steps, store_.total_bytes());
    }
    const auto lists = detail::gather(team_, earlier);
    for (const WrittenTile& tile : lists[0]) earlier_[tile.number] = tile;
    const std::string partial = partial_path(destination_);
    partial_ = {::open(partial.c_str(), O_RDWR | O_CLOEXEC), destination_.name()};
    if (!partial_) {
      throw IoError(cat(partial, ": cannot open it: ", io::last_error(),
                        "; every rank must see the output's directory"));
    }
    return detail::gather(team_, std::vector{steps})[0][0];
  }

  void write(std::string_view bytes, Index offset) const {
    if (team_.size() > 1) return partial_.write_locked(bytes, offset);
    journal_ ? journal_->partial().write(bytes, offset) : direct_.write(bytes);
  }

  void write_tiles(const Tiling& tiling) {
    const Index rounds = detail::ceil_div(tiling.count(), team_.size());
    std::array<Matrix<double>, 2> buffers;
    std::future<Outcome> pending;
    // A write that costs next to nothing, as to a null device, is not worth a thread. Otherwise no
    // idle team may spin against the writer.
    bool overlaps = false;
    for (Index round = 0; round <= rounds; ++round) {
      std::optional<detail::TransientThreads> beside_writer;
      if (overlaps) beside_writer.emplace();
      const Index number = round * team_.size() + team_.rank();
      const std::function<Outcome()> finish = prepare(tiling, number, buffers[round % 2]);
      if (round > 0) report(tiling, pending.get());
      if (overlaps) {
        pending = std::async(std::launch::async, finish);
        continue;
      }
      const auto start = std::chrono::steady_clock::now();
      std::packaged_task<Outcome()> at_once(finish);
      at_once();
      pending = at_once.get_future();
      overlaps = std::chrono::steady_clock::now() - start > kWorthAThread;
    }
  }

  /// Computes a tile, unless it is there already, and returns what is left to do.
  std::function<Outcome()> prepare(const Tiling& tiling, Index number, Matrix<double>& buffer) {
    if (number >= tiling.count()) return [] { return Outcome{}; };
    const Tile tile = tiling[number];
    const auto found = earlier_.find(number);
    if (found != earlier_.end() && store_.recognise(partial_, tile, found->second))
      return [written = found->second] { return Outcome{written, true}; };
    if (is_text()) earlier_.clear();  // where the later ones start is not known
    if (buffer.size() == 0) {
      buffer = {1, detail::ceil_div(tiling.largest_entries() * job_.shape.entry_bytes(), 8),
                "a tile of the result"};
    }
    job_.compute(tile, buffer.data());
    InputView values = MatrixView<double>(buffer.data(), tile.rows.count, tile.cols.count);
    values.dtype = job_.shape.dtype;
    return [this, number, tile, values] { return Outcome{store_.write(number, tile, values)}; };
  }

  void report(const Tiling& tiling, const Outcome& mine) {
    for (const std::vector<Outcome>& of_rank : detail::gather(team_, std::vector{mine})) {
      const auto& [written, reused] = of_rank[0];
      if (written.number < 0) continue;
      const auto entries = static_cast<double>(tiling[written.number].entries());
      // Only the first tile tells how long the numbers of a CSV file are.
      if (is_text() && written.number == 0 && !reused) {
        destination_.require_space(static_cast<double>(written.bytes) *
                                   (encoding_.entries() / entries - 1));
      }
      if (journal_ && !reused) journal_->record(written);
      const double bytes = entries * static_cast<double>(job_.shape.entry_bytes());
      progress_.done += bytes;
      progress_.reused += reused ? bytes : 0;
    }
    if (options_.progress) options_.progress(progress_);
  }

  const Job& job_;
  const io::Destination& destination_;
  const JobOptions& options_;
  Team team_;
  io::ArrayEncoding encoding_;
  TileStore store_;
  JobProgress progress_;
  std::map<Index, WrittenTile> earlier_;
  io::Descriptor direct_;
  std::optional<Journal> journal_;  ///< rank 0's
  io::Descriptor partial_;
};

}  // namespace

JobProgress run(const Job& job, const std::string& path, const JobOptions& options) {
  detail::require_between("the memory of a job in bytes", options.memory_bytes, 1, Index{1} << 50);
  const Team& team = options.team;
  const io::Destination destination(path, options.format);
  if (destination.is_direct() && options.resume)
    throw InvalidArgument(destination.name() + " is not a regular file, so it cannot be resumed");
  const bool is_shared = destination.format() != FileFormat::kCsv && !destination.is_direct();
  detail::require_same(team, is_shared ? "shared" : "", "kinds of output");
  JobProgress progress;
  if (is_shared || team.rank() == 0)
    progress = Runner(job, destination, options, is_shared ? team : Team()).run();
  return detail::gather(team, std::vector{progress})[0][0];
}

}  // namespace drff::jobs
