#include "cli/outputs.hpp"

#include <filesystem>

#include "core/text.hpp"

namespace drff::cli {
namespace {

namespace fs = std::filesystem;

bool is_standard_output(const Text& path) {
  return path == "-" || path == "/dev/stdout";
}

bool is_stream(const std::string& path) {
  std::error_code ignored;
  return is_standard_output(path) ||
         (fs::exists(path, ignored) && !fs::is_regular_file(path, ignored));
}

bool same_file(const std::string& a, const Text& b) {
  if (!b || is_stream(a) || is_stream(*b)) return false;
  std::error_code ignored;
  const auto resolved = [&](const std::string& path) {
    return fs::weakly_canonical(fs::absolute(path, ignored), ignored);
  };
  return resolved(a) == resolved(*b);
}

std::optional<OutputFile> open(const Text& path, const Text& format) {
  if (!path) return std::nullopt;
  std::optional<FileFormat> chosen = format_from_extension(*path);
  if (format) chosen = *format == "npy" ? FileFormat::kNpy : FileFormat::kCsv;
  if (!chosen && !is_stream(*path)) {
    throw InvalidArgument(detail::cat("cannot tell the format of ", detail::quote(*path),
                                      "; end it in .npy or .csv, or give --format"));
  }
  return OutputFile(*path, chosen.value_or(FileFormat::kCsv));
}

}  // namespace

Outputs::Outputs(const Arguments& arguments) {
  std::vector<Text> taken{arguments.x,       arguments.y,      arguments.omega,
                          arguments.offsets, arguments.values, arguments.gradients};
  if (!arguments.model.empty()) taken.emplace_back(arguments.model);
  for (const Text& path :
       {arguments.output, arguments.deviations, arguments.save_omega, arguments.save_offsets}) {
    if (!path) continue;
    const std::string& name = *path;
    for (const Text& other : taken) {
      if (same_file(name, other)) {
        throw InvalidArgument(name +
                              " is named twice: writing it would replace an input or "
                              "another output");
      }
    }
    taken.push_back(path);
    if (!is_standard_output(path)) continue;
    if (uses_standard_output_ || arguments.json) {
      throw InvalidArgument("standard output can take one file or the --json report, not both");
    }
    uses_standard_output_ = true;
  }
  // --format is for the result; it serves the other files only if their names do not tell.
  const auto open_extra = [&](const Text& path) {
    return open(path, path && format_from_extension(*path) ? Text{} : arguments.format);
  };
  if (!arguments.makes_model()) {
    result_ = open(arguments.output, arguments.format);
  } else if (arguments.output) {
    Model::check_path(*arguments.output);
  }
  deviations_ = open_extra(arguments.deviations);
  omega_ = open_extra(arguments.save_omega);
  offsets_ = open_extra(arguments.save_offsets);
}

void Outputs::write_result(InputView values, const std::vector<Index>& shape) {
  if (result_) result_->write(values, shape);
}

void Outputs::write_deviations(InputView values, const std::vector<Index>& shape) {
  if (deviations_) deviations_->write(values, shape);
}

void Outputs::write_map(InputView frequencies, std::span<const double> weights, InputView offsets) {
  if (omega_) omega_->write_frequencies(frequencies, weights);
  if (offsets_) offsets_->write(offsets, {offsets.rows});
}

void Outputs::commit() {
  for (std::optional<OutputFile>* file : {&omega_, &offsets_, &deviations_, &result_}) {
    if (*file) (*file)->commit();
  }
}

}  // namespace drff::cli
