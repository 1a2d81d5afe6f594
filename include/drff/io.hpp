// Tables of numbers in .npy, HDF5 and text files. The path "-" is standard input or standard
// output, and FILE.h5:/path is a dataset.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "drff/export.hpp"
#include "drff/matrix.hpp"
#include "drff/operators.hpp"
#include "drff/view.hpp"

namespace drff {

namespace io {
struct StoredTable;
}

struct DatasetPath {
  std::string file;
  std::string dataset{};  ///< from the root; empty if the path names none
};

/// Splits FILE:/path, where FILE exists or ends in .h5 or .hdf5. A file that has the whole name
/// wins.
DRFF_API DatasetPath split_dataset_path(const std::string& path);

struct ReadOptions {
  /// The input columns, by name or 0-based number. Empty takes all but an unnamed index column,
  /// derivative columns such as `dy/dx`, and the `y` that they differentiate.
  std::vector<std::string> columns{};
  /// Whether a text file has a row of names. Unset: it has if its first row is not numbers.
  std::optional<bool> header{};
  /// The decimal mark of a text file, '.' or ','. Unset: detected, and refused if ambiguous.
  std::optional<char> decimal{};
  /// If `columns` is empty and the file has a header, the columns of these names are the inputs.
  std::vector<std::string> names_if_header{};
  /// Empty cells, NaN and NA are read as NaN instead of being refused.
  bool allow_missing = false;
  /// For parsing text. 0 takes OpenMP's default.
  int threads = 0;
  /// For observations: the name of a column with the deviation of each row's values. It is no
  /// input.
  std::string noise_column{};
  /// Lines of a text file to pass over before anything else.
  Index skip_rows = 0;
  /// With `allow_missing`, an empty line below the header is a row of gaps, and is not passed over.
  bool keep_empty_rows = false;
};

struct Table {
  Matrix<double> values;             ///< finite unless missing; f32 and f16 files convert exactly
  DType stored_dtype = DType::kF64;  ///< kF32 for an f32 .npy file
  std::vector<std::string> names;    ///< of the columns read; empty if the file has no header
  std::vector<std::string> notes;    ///< what was skipped or assumed, for the user to see
};

/// Tells the formats apart by content. Throws InvalidArgument with the file, the place and the
/// cause.
DRFF_API Table read_table(const std::string& path, const ReadOptions& options = {});

inline constexpr Index kDefaultTableBytes = Index{16} << 20;

/// The same table, read a few rows at a time, so that it may be larger than memory. Copies share
/// the file, and threads may read at the same time.
///
/// A .npy or HDF5 file is read where it is, and its numbers are checked as they are read. Text is
/// parsed and checked at once. Of its numbers, or of a .npy array from a pipe, `memory_bytes` stay
/// in memory and the rest in an unnamed file in TMPDIR, or else /var/tmp.
class DRFF_API TableFile {
 public:
  explicit TableFile(const std::string& path, const ReadOptions& options = {},
                     Index memory_bytes = kDefaultTableBytes);

  [[nodiscard]] const std::string& path() const;
  [[nodiscard]] Index rows() const;
  [[nodiscard]] Index cols() const;
  /// These three are as in Table.
  [[nodiscard]] DType stored_dtype() const;
  [[nodiscard]] const std::vector<std::string>& names() const;
  [[nodiscard]] const std::vector<std::string>& notes() const;

  /// Fills `out` with the rows from `first` on, and has the system fetch those that follow.
  void read(Index first, MatrixView<double> out) const;
  [[nodiscard]] Matrix<double> read(Index first, Index count) const;
  /// Refuses a bad number anywhere in the table.
  void check() const;
  /// These of its columns, in this order.
  [[nodiscard]] TableFile with_columns(const std::vector<Index>& columns) const;
  [[nodiscard]] TableFile with_rows(Index first, Index count) const;

  /// Internal: not part of the stable API.
  explicit TableFile(io::StoredTable table);
  /// Internal too. A column of NaN is put in at each place that is marked.
  [[nodiscard]] TableFile with_absent_columns(const std::vector<bool>& places) const;

 private:
  std::shared_ptr<const io::StoredTable> table_;
};

/// The rows of all, in turn. Columns that have names are matched to those of the first.
DRFF_API TableFile join_rows(const std::vector<TableFile>& tables);

/// Points, and what was observed at them.
struct ObservationTable {
  Matrix<double> cells;  ///< the points, then the values
  std::vector<Operator> operators;
  std::vector<std::string> input_names;  ///< empty if the file has no header
  std::vector<std::string> targets;
  std::vector<std::string> value_names;  ///< of the columns of values()
  DType stored_dtype = DType::kF64;
  std::vector<std::string> notes;
  Matrix<double> row_noise{};  ///< (n, 1), if the options name its column

  [[nodiscard]] Index dim() const { return operators.front().dim(); }
  [[nodiscard]] MatrixView<const double> points() const {
    return cells.view().block(0, 0, cells.rows(), dim());
  }
  /// As Observations::values: (n, P R), with NaN for an empty cell.
  [[nodiscard]] MatrixView<const double> values() const {
    return cells.view().block(0, dim(), cells.rows(), cells.cols() - dim());
  }
};

/// Reads the target columns, by name or number, with their derivative columns: `dy/dx1`,
/// `d2y/dx1dx2`, `d2y/dx1^2`. With no `targets` it takes the one that has derivatives. A derivative
/// that only some targets have is NaN in the others, and has an empty name there.
DRFF_API ObservationTable read_observations(const std::string& path,
                                            const std::vector<std::string>& targets,
                                            const ReadOptions& options = {});

/// The members of ObservationTable that describe its columns.
struct ObservationLayout {
  std::vector<Operator> operators;
  std::vector<std::string> input_names;
  std::vector<std::string> targets;
  std::vector<std::string> value_names;

  [[nodiscard]] Index dim() const { return operators.front().dim(); }
};

struct ObservationFile {
  ObservationLayout layout;
  TableFile cells;  ///< the points, then the values, then any column of noise
};

/// read_observations, for a table of any size.
DRFF_API ObservationFile open_observations(const std::string& path,
                                           const std::vector<std::string>& targets,
                                           const ReadOptions& options = {},
                                           Index memory_bytes = kDefaultTableBytes);

/// For each of `wanted`, the column of that name: in the same letter case, or else in any, or else
/// apart from a unit and punctuation. Throws InvalidArgument if there is none, or several.
DRFF_API std::vector<Index> match_columns(const std::vector<std::string>& columns,
                                          const std::vector<std::string>& wanted);

/// For a table of gradients that comes apart from its points: its columns in the order of
/// Observations::values, going by names such as `dy/dx1`, `grad_x1` or `x1`. `targets` may be
/// empty. Where the names do not tell, the order stays, and the notes say so. Throws
/// InvalidArgument if they then contradict that order.
DRFF_API std::vector<Index> match_gradient_columns(const std::vector<std::string>& columns,
                                                   const std::vector<std::string>& inputs,
                                                   const std::vector<std::string>& targets,
                                                   std::vector<std::string>& notes);
/// The table in that order.
DRFF_API TableFile order_gradients(const TableFile& gradients,
                                   const std::vector<std::string>& inputs,
                                   const std::vector<std::string>& targets,
                                   std::vector<std::string>& notes);

struct FrequencyTable {
  Matrix<double> frequencies;   ///< (m, d)
  std::vector<double> weights;  ///< empty if the file has none
  std::vector<std::string> notes;
};

/// Reads what OutputFile::write_frequencies writes, or any (m, d) table.
DRFF_API FrequencyTable read_frequencies(const std::string& path);

/// A path that names a dataset is HDF5, whatever format is given. With none, kHdf5 writes /data.
enum class FileFormat : std::uint8_t { kNpy, kCsv, kHdf5 };

/// The format that the extension .npy, .csv, .h5 or .hdf5 names, or else a dataset's path.
DRFF_API std::optional<FileFormat> format_from_extension(const std::string& path);

/// Throws now, before any work is done, if a file could not be created at this path.
DRFF_API void check_output_path(const std::string& path);
/// The same for an array. It also refuses an HDF5 file that holds anything else.
DRFF_API void check_output_path(const std::string& path, FileFormat format);

using Attribute = std::variant<std::string, std::uint64_t>;
using Attributes = std::map<std::string, Attribute>;

/// The attribute "derivatives": the operators, between semicolons.
DRFF_API Attributes::value_type derivatives_attribute(const OperatorSet& operators);

/// A file that appears whole or not at all: until commit(), an earlier file of that name is
/// untouched. Pipes and devices are written directly.
class DRFF_API OutputFile {
 public:
  /// Fails now, before any work is done, if the path cannot be written.
  OutputFile(const std::string& path, FileFormat format);
  OutputFile(OutputFile&& other) noexcept;
  OutputFile& operator=(OutputFile&& other) noexcept;
  ~OutputFile();

  /// For the dataset of an HDF5 file, before it is written. Other formats have no place for them.
  void set_attributes(Attributes attributes);
  /// Writes the file's one array, from host memory. A .npy file records
  /// `shape` (by default rows, cols). A CSV file has no header and one line for each index of the
  /// first axis, with the shortest digits that read back exactly.
  void write(InputView values, const std::vector<Index>& shape = {});
  /// The same in pieces: start() refuses an array that the disk has no room for, and each append()
  /// adds the next entries, in row order.
  void start(DType dtype, const std::vector<Index>& shape);
  void append(InputView values);
  /// Without weights, the same as write(). With them, a .npy file holds a second array of shape
  /// (m) after the (m, d) one, and a CSV or HDF5 file has a last column named `weight`.
  void write_frequencies(InputView frequencies, std::span<const double> weights);
  /// In place of an array: these bytes, whatever the format.
  void write_text(std::string_view text);
  void commit();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace drff
