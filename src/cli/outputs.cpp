#include "cli/outputs.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <iostream>

#include "base/text.hpp"

namespace drff::cli {
namespace {

namespace fs = std::filesystem;

bool is_standard_output(const Text& path) {
  return path == "-" || path == "/dev/stdout";
}

/// Whether a path leads to the regular file or the pipe that is open as `stream`.
bool is_open_as(int stream, const std::string& path) {
  struct stat open {};
  struct stat named {};
  return fstat(stream, &open) == 0 && !S_ISCHR(open.st_mode) && stat(path.c_str(), &named) == 0 &&
         open.st_dev == named.st_dev && open.st_ino == named.st_ino;
}

/// `-` stands for the file behind that stream.
std::string behind(int stream, const std::string& path) {
  return path == "-" ? detail::cat("/proc/self/fd/", stream) : split_dataset_path(path).file;
}

bool same_file(const std::string& a, const std::string& b) {
  std::error_code ignored;
  if (fs::exists(a, ignored) && !fs::is_regular_file(a, ignored)) return false;
  const auto resolved = [&](const std::string& path) {
    return fs::weakly_canonical(fs::absolute(path, ignored), ignored);
  };
  return resolved(a) == resolved(b);
}

FileFormat format_of(const std::string& path, const Text& format) {
  if (format == "hdf5") return FileFormat::kHdf5;
  if (format) return *format == "npy" ? FileFormat::kNpy : FileFormat::kCsv;
  const std::optional<FileFormat> named = format_from_extension(path);
  if (named || is_stream(path)) return named.value_or(FileFormat::kCsv);
  throw InvalidArgument(detail::cat("cannot tell the format of ", detail::quote(path),
                                    "; end it in .npy, .csv or .h5, or give --format"));
}

}  // namespace

bool is_stream(const std::string& path) {
  std::error_code ignored;
  return is_standard_output(path) || path == "/dev/stdin" ||
         (fs::exists(path, ignored) && !fs::is_regular_file(path, ignored));
}

Outputs::Outputs(const Arguments& arguments) {
  check_names(arguments);
  if (arguments.output && !arguments.makes_model())
    result_format_ = format_of(*arguments.output, arguments.format);
  if (arguments.team.rank() > 0) return;
  if (arguments.output && arguments.command == Command::kPredict && !arguments.lattice) {
    result_.emplace(*arguments.output, result_format_);
  } else if (arguments.output) {
    arguments.makes_model() ? check_output_path(*arguments.output)
                            : check_output_path(*arguments.output, result_format_);
  }
  // --format is for the result; it serves the other files only if their names do not tell.
  const auto open = [&](const Text& path, std::optional<OutputFile>& file) {
    if (!path) return;
    file.emplace(*path, format_of(*path, format_from_extension(*path) ? Text{} : arguments.format));
  };
  if (arguments.plot) {
    if (!is_stream(*arguments.plot) && fs::path(*arguments.plot).extension() != ".svg")
      throw InvalidArgument("--plot writes SVG, so its file must end in .svg");
    plot_.emplace(*arguments.plot, FileFormat::kCsv);
  }
  open(arguments.deviations, deviations_);
  open(arguments.covariance, covariance_);
  open(arguments.save_omega, omega_);
  open(arguments.save_offsets, offsets_);
}

void Outputs::check_names(const Arguments& arguments) {
  std::vector<std::string> taken;
  for (const Text& input : arguments.inputs()) {
    // An updated model has all that the old one had, and appears whole or not at all.
    if (input && (arguments.command != Command::kUpdate || *input != arguments.model))
      taken.push_back(behind(STDIN_FILENO, *input));
  }
  for (const Text& path : {arguments.output, arguments.deviations, arguments.covariance,
                           arguments.plot, arguments.save_omega, arguments.save_offsets}) {
    if (!path) continue;
    const std::string& given = *path;
    const std::string name = behind(STDOUT_FILENO, given);
    for (const std::string& other : taken) {
      if (same_file(name, other)) {
        throw InvalidArgument(given +
                              " is named twice: writing it would replace an input or "
                              "another output");
      }
    }
    taken.push_back(name);
    if (!is_standard_output(path)) {
      if (!is_open_as(STDOUT_FILENO, name)) continue;
      if (is_open_as(STDERR_FILENO, name) && !is_stream(name))
        throw InvalidArgument(name + " is also where the report and the messages go");
    }
    if (uses_standard_output_ || arguments.json) {
      throw InvalidArgument("standard output can take one file or the --json report, not both");
    }
    uses_standard_output_ = true;
  }
}

std::ostream& Outputs::report_stream() const {
  return uses_standard_output_ ? std::cerr : std::cout;
}

void Outputs::write_map(InputView frequencies, std::span<const double> weights, InputView offsets) {
  if (omega_) omega_->write_frequencies(frequencies, weights);
  if (offsets_) offsets_->write(offsets, {offsets.rows});
}

void Outputs::write_plot(std::string_view svg) {
  if (!plot_) return;
  plot_->write_text(svg);
  plot_->commit();
}

void Outputs::commit() {
  for (std::optional<OutputFile>* file :
       {&omega_, &offsets_, &deviations_, &covariance_, &result_}) {
    if (*file) (*file)->commit();
  }
}

}  // namespace drff::cli
