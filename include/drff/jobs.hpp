// Features, Gram matrices and lattices of any size, from rows that are read on demand into a file.
// One tile is written while the next is computed, and the file appears whole or not at all.
#pragma once

#include <functional>
#include <string>

#include "drff/export.hpp"
#include "drff/feature_map.hpp"
#include "drff/io.hpp"
#include "drff/model.hpp"
#include "drff/team.hpp"

namespace drff {

/// Points that are read when they are needed.
struct DRFF_API PointSource {
  /// Fills the dense `out` with the rows from `first` on. It must give the same rows every time.
  using Read = std::function<void(Index first, MatrixView<double> out)>;

  PointSource(Index row_count, Index col_count, Read reader);
  PointSource(const TableFile& file);
  /// Borrows host memory.
  explicit PointSource(InputView points);

  Index rows;
  Index cols;
  Read read;
};

struct JobProgress {
  double done = 0;    ///< bytes of the result in memory's format, including those that were reused
  double reused = 0;  ///< from the job that this one continues
  double total = 0;
};

struct JobOptions {
  FileFormat format = FileFormat::kNpy;
  /// Bounds the tiles, down to what one point needs. The context's workspace comes on top.
  Index memory_bytes = Index{96} << 20;
  /// Keeps the tiles that a stopped job left in PATH.drff-part and listed in PATH.drff-journal, if
  /// there are any. Throws InvalidArgument if that job had other points or options.
  bool resume = false;
  /// Every rank passes the same points and options, and reads the rows that it needs. They write a
  /// .npy or HDF5 file together; anything else is left to rank 0.
  Team team{};
  /// Called on the calling thread after each tile. It may throw to stop the job.
  std::function<void(const JobProgress&)> progress{};
};

/// Writes an array of shape (n, P, columns). Returns the last progress.
template <Real T>
DRFF_API JobProgress write_features(const FeatureMap<T>& phi, const PointSource& x,
                                    const OperatorSet& operators, const std::string& path,
                                    const JobOptions& options = {});

/// The rows or the columns of a Gram matrix.
struct GramAxis {
  PointSource points;
  OperatorSet operators;
};

/// Writes an array of shape (n P, n' Q). Without `y` it is x with itself. That takes half the work,
/// and is exactly symmetric, if it is one tile, a .npy file or HDF5: a pipe or CSV is written row
/// by row.
template <Real T>
DRFF_API JobProgress write_gram(const FeatureMap<T>& phi, const GramAxis& x,
                                const std::optional<GramAxis>& y, const std::string& path,
                                const JobOptions& options = {});

/// The same from the kernel itself.
template <Real T = double>
DRFF_API JobProgress write_exact_gram(const Context& context, const Kernel& kernel,
                                      const GramAxis& x, const std::optional<GramAxis>& y,
                                      const std::string& path, const JobOptions& options = {});

/// Writes Model::predict_lattice, as an array of shape (n_1, ..., n_d, P), with a last axis R if
/// there are several outputs.
template <Real T = double>
DRFF_API JobProgress write_lattice(const Model& model, const std::vector<InputView>& axes,
                                   const OperatorSet& operators, const std::string& path,
                                   const JobOptions& options = {});

}  // namespace drff
