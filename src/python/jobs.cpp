// Results of any size, written to a file.
#include "python/bindings.hpp"

namespace drff::python {
namespace {

std::string text_of(const nb::bytes& path) {
  return {path.c_str(), path.size()};
}

/// A table's file, or else a function that fills a NumPy array with the rows from a first one on.
struct Source {
  std::optional<TableFile> file;
  Index rows = 0;
  Index cols = 0;
  nb::callable fill{};

  [[nodiscard]] PointSource points(LongCall& call) const {
    if (file) return *file;
    return {rows, cols, [this, &call](Index first, MatrixView<double> out) {
              call.in_python([&] {
                const nb::ndarray<nb::numpy, double> array(
                    out.data,
                    {static_cast<std::size_t>(out.rows), static_cast<std::size_t>(out.cols)});
                fill(first, nb::cast(array, nb::rv_policy::reference));
              });
            }};
  }
};

struct FileJob {
  std::string path;
  JobOptions options;
  nb::object observer;

  /// Calls `write(call, options)`, and returns the share of the result that was reused.
  template <class Write>
  double run(Write&& write) const {
    LongCall call("writing", observer);
    JobOptions watched = options;
    watched.progress = [&](const JobProgress& now) {
      call.report({"writing", static_cast<Index>(now.done), static_cast<Index>(now.total)});
    };
    const JobProgress last = call.run([&] { return write(call, watched); });
    return last.reused / std::max(last.total, 1.0);
  }

  /// Calls `write(x, y, path, options)`.
  template <class Write>
  double run_gram(const Source& x, const OperatorSet& rows, const Source& y,
                  const OperatorSet& cols, Write&& write) const {
    return run([&](LongCall& call, const JobOptions& watched) {
      std::optional<GramAxis> other;
      if (&y != &x || !(cols == rows)) other = {y.points(call), cols};
      return write(GramAxis{x.points(call), rows}, other, path, watched);
    });
  }
};

FileJob make_job(const nb::bytes& path, Index memory_bytes, bool resume, const Team* team,
                 nb::object observer) {
  const std::string name = text_of(path);
  return {name,
          {format_from_extension(name).value_or(FileFormat::kNpy), memory_bytes, resume,
           team != nullptr ? *team : Team()},
          std::move(observer)};
}

template <Real T>
void bind_map_jobs(nb::class_<FileJob>& jobs) {
  using Set = const OperatorSet&;
  jobs.def("features",
           [](const FileJob& job, const FeatureMap<T>& phi, const Source& x, Set rows) {
             return job.run([&](LongCall& call, const JobOptions& options) {
               return write_features(phi, x.points(call), rows, job.path, options);
             });
           })
      .def("gram", [](const FileJob& job, const FeatureMap<T>& phi, const Source& x, Set rows,
                      const Source& y, Set cols) {
        return job.run_gram(x, rows, y, cols,
                            [&](const auto&... rest) { return write_gram(phi, rest...); });
      });
}

}  // namespace

void bind_jobs(nb::module_& module) {
  using Set = const OperatorSet&;
  nb::class_<Source>(module, "Source")
      .def(nb::new_([](Index rows, Index cols, nb::callable fill) {
        return Source{std::nullopt, rows, cols, std::move(fill)};
      }))
      .def_static("open",
                  [](const nb::bytes& path) {
                    const TableFile file =
                        long_call("reading", [name = text_of(path)] { return TableFile(name); });
                    return Source{file, file.rows(), file.cols()};
                  })
      .def_ro("cols", &Source::cols);
  nb::class_<FileJob> jobs(module, "FileJob");
  jobs.def(nb::new_(&make_job), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg().none())
      .def("exact_gram",
           [](const FileJob& job, const Context& context, const Kernel& kernel, bool is_single,
              const Source& x, Set rows, const Source& y, Set cols) {
             const auto write = is_single ? write_exact_gram<float> : write_exact_gram<double>;
             return job.run_gram(x, rows, y, cols, [&](const auto&... rest) {
               return write(context, kernel, rest...);
             });
           })
      .def("lattice", [](const FileJob& job, const Model& model, bool is_single,
                         const std::vector<Array>& axes, Set operators) {
        std::vector<InputView> views;
        views.reserve(axes.size());
        for (const Array& axis : axes) views.push_back(view_of(axis));
        const auto write = is_single ? write_lattice<float> : write_lattice<double>;
        return job.run([&](LongCall&, const JobOptions& options) {
          return write(model, views, operators, job.path, options);
        });
      });
  bind_map_jobs<float>(jobs);
  bind_map_jobs<double>(jobs);
}

}  // namespace drff::python
