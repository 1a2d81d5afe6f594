// What each kind of job computes, and what its bytes depend on.
#include "drff/jobs.hpp"

#include "base/arithmetic.hpp"
#include "base/checksum.hpp"
#include "base/host_arrays.hpp"
#include "base/lattice.hpp"
#include "base/option_names.hpp"
#include "base/require.hpp"
#include "base/view_checks.hpp"
#include "drff/limits.hpp"
#include "jobs/runner.hpp"
#include "maps/exact_gram.hpp"
#include "team/collectives.hpp"

namespace drff {
namespace {

using detail::cat;
using jobs::Job;
using jobs::Run;
using jobs::Tile;

Matrix<double> read_run(const PointSource& points, Run run) {
  Matrix<double> rows(run.count, points.cols, "a tile of points");
  if (run.count > 0) points.read(run.first, rows);
  return rows;
}

/// The ranks take pieces in turn. Their sum does not depend on who took which.
std::uint64_t check_source(const PointSource& points, const Team& team,
                           const std::function<void(InputView)>& check) {
  const Index step = std::max<Index>((1 << 17) / points.cols, 1);
  std::uint64_t mine = 0;
  for (Index first = team.rank() * step; first < points.rows; first += team.size() * step) {
    const Matrix<double> rows = read_run(points, {first, std::min(step, points.rows - first)});
    try {
      check(rows);
    } catch (const InvalidArgument& error) {
      if (first == 0) throw;
      throw InvalidArgument(cat("counting from row ", first, ", ", error.what()));
    }
    mine += detail::Checksum().add(&first, 1).add(rows.data(), rows.size()).value();
  }
  // Each rank computes from its own source, so they compare rows from all over it.
  constexpr Index kCompared = 64;
  detail::Checksum shared;
  for (Index k = 0; k <= kCompared && team.size() > 1 && points.rows > 0; ++k) {
    const Index count = std::min(points.rows, detail::ceil_div(step, kCompared));
    const Matrix<double> rows =
        read_run(points, {(points.rows - count) / kCompared * k +
                              (k == kCompared ? (points.rows - count) % kCompared : 0),
                          count});
    shared.add(rows.data(), rows.size());
  }
  detail::require_same(team, cat(shared.value()), "points or options");
  std::uint64_t total = 0;
  for (const auto& part : detail::gather(team, std::vector{mine})) total += part[0];
  return total;
}

std::string checksum_of(const OperatorSet& operators) {
  detail::Checksum checksum;
  for (const Operator& op : operators) checksum.add(op.to_string() + ';');
  return cat(checksum.value());
}

/// The SIMD target or the GPU, without the number of threads.
std::string processor_of(const Context& context) {
  const std::string description = context.description();
  return description.substr(0, description.find(','));
}

constexpr const char* kMapFact = "frequencies (the kernel, m, the seed, the sampler or the map)";

template <Real T>
Attributes attributes_of(const FeatureMap<T>& phi) {
  Attributes attributes{{"frequencies", static_cast<std::uint64_t>(phi.frequency_count())},
                        {"map", detail::name_of(phi.kind())}};
  if (const std::optional<Kernel>& kernel = phi.kernel()) {
    attributes.insert({{"kernel", kernel->to_string()},
                       {"seed", phi.options().seed},
                       {"sampler", detail::name_of(phi.sampler())}});
  }
  return attributes;
}

OperatorSet run_of(const OperatorSet& all, Run run) {
  if (run.count == all.size()) return all;
  return std::vector(all.begin() + run.first, all.begin() + run.first + run.count);
}

template <Real T>
using Gram = std::function<void(InputView, const OperatorSet&, InputView, const OperatorSet&,
                                MatrixView<T>)>;

template <Real T>
void compute_gram(const Gram<T>& gram, const GramAxis& x, const GramAxis& y, Index most_points,
                  const Tile& tile, T* memory) {
  const MatrixView<T> out(memory, tile.rows.count, tile.cols.count);
  const Matrix<double> rows = read_run(x.points, tile.x);
  const OperatorSet operators = run_of(x.operators, tile.operators);
  if (&x == &y && tile.x == tile.y) return gram(rows, operators, rows, y.operators, out);
  const Index step = detail::even_step(tile.y.count, most_points);
  for (Index done = 0; done < tile.y.count; done += step) {
    const Index count = std::min(step, tile.y.count - done);
    gram(rows, operators, read_run(y.points, {tile.y.first + done, count}), y.operators,
         out.block(0, done * y.operators.size(), out.rows, count * y.operators.size()));
  }
}

template <Real T>
JobProgress run_gram(const Gram<T>& gram, const std::function<void(InputView)>& check, Job job,
                     const GramAxis& x, const std::optional<GramAxis>& other,
                     const std::string& path, const JobOptions& options) {
  const GramAxis& y = other ? *other : x;
  gram(read_run(x.points, {0, 0}), x.operators, read_run(y.points, {0, 0}), y.operators, {});
  job.shape = {x.points.rows, x.operators.size(), y.points.rows, y.operators.size(),
               x.points.cols, kDTypeOf<T>,        true,          !other};
  job.array_shape = {detail::row_count(x.points.rows, x.operators.size()),
                     detail::row_count(y.points.rows, y.operators.size())};
  job.facts.emplace_back("derivatives", checksum_of(x.operators));
  job.facts.emplace_back("columns", other ? checksum_of(y.operators) : "as the rows");
  job.attributes.insert(derivatives_attribute(x.operators));
  job.attributes.emplace("column_derivatives", derivatives_attribute(y.operators).second);
  job.check_points = [&](const Team& team) {
    const std::uint64_t of_x = check_source(x.points, team, check);
    return other ? of_x + 3 * check_source(y.points, team, check) : of_x;
  };
  job.compute = [&](const Tile& tile, void* out) {
    compute_gram(gram, x, y, job.shape.most_points(options.memory_bytes), tile,
                 static_cast<T*>(out));
  };
  return jobs::run(job, path, options);
}

template <class Work>
JobProgress together(const JobOptions& options, Work&& work) {
  JobProgress progress;
  options.team.together([&] { progress = work(); });
  return progress;
}

}  // namespace

PointSource::PointSource(Index row_count, Index col_count, Read reader)
    : rows(row_count), cols(col_count), read(std::move(reader)) {
  detail::require_between("the number of points", rows, 0, Index{1} << 62);
  detail::require_between("the number of inputs", cols, 1, limits::kMaxDim);
  if (!read) throw InvalidArgument("a source of points needs a function that reads them");
}

PointSource::PointSource(const TableFile& file)
    : PointSource(file.rows(), file.cols(),
                  [file](Index first, MatrixView<double> out) { file.read(first, out); }) {}

PointSource::PointSource(InputView points)
    : PointSource(points.rows, points.cols, [points](Index first, MatrixView<double> out) {
        points.slice_rows(first, out.rows).visit([&](auto in) { detail::copy_matrix(in, out); });
      }) {
  detail::check_input("the array of points", points);
}

template <Real T>
JobProgress write_features(const FeatureMap<T>& phi, const PointSource& x,
                           const OperatorSet& operators, const std::string& path,
                           const JobOptions& options) {
  return together(options, [&] {
    const jobs::ResultShape shape{x.rows, operators.size(), 1, phi.columns(), x.cols, kDTypeOf<T>};
    // The map's tables for a set of operators are as large as the features of a point.
    const Index step = shape.most_operators(options.memory_bytes);
    for (Index first = 0; first < operators.size(); first += step) {
      phi.check(read_run(x, {0, 0}),
                run_of(operators, {first, std::min(step, operators.size() - first)}));
    }
    const OperatorSet first_run = run_of(operators, {0, step});
    const auto check = [&](InputView rows) { phi.check(rows, first_run); };
    Job job{shape,
            {x.rows, operators.size(), phi.columns()},
            {{"command", "features"},
             {kMapFact, detail::map_checksum(phi)},
             {"derivatives", checksum_of(operators)}},
            processor_of(phi.context()),
            [&](const Team& team) { return check_source(x, team, check); },
            [&](const Tile& tile, void* out) {
              phi.features(read_run(x, tile.x), run_of(operators, tile.operators),
                           MatrixView(static_cast<T*>(out), tile.rows.count, phi.columns()));
            },
            attributes_of(phi)};
    job.attributes.insert(derivatives_attribute(operators));
    return jobs::run(job, path, options);
  });
}

template <Real T>
JobProgress write_gram(const FeatureMap<T>& phi, const GramAxis& x,
                       const std::optional<GramAxis>& y, const std::string& path,
                       const JobOptions& options) {
  return together(options, [&] {
    Job job{};
    job.facts = {{"command", "gram"}, {kMapFact, detail::map_checksum(phi)}};
    job.processor = processor_of(phi.context());
    job.attributes = attributes_of(phi);
    return run_gram<T>([&](const auto&... arguments) { phi.gram(arguments...); },
                       [&](InputView rows) { phi.check(rows, x.operators); }, job, x, y, path,
                       options);
  });
}

template <Real T>
JobProgress write_exact_gram(const Context& context, const Kernel& kernel, const GramAxis& x,
                             const std::optional<GramAxis>& y, const std::string& path,
                             const JobOptions& options) {
  return together(options, [&] {
    Job job{};
    job.facts = {{"command", "exact gram"}, {"kernel", kernel.to_string()}};
    job.processor = processor_of(context);
    job.attributes = {{"kernel", kernel.to_string()}};
    const auto check = [](InputView rows) {
      detail::report_non_finite(
          "x", detail::find_beyond_on_host(rows, std::numeric_limits<double>::max()));
    };
    detail::ExactGrams grams(context, kernel);
    return run_gram<T>([&](const auto&... arguments) { grams.compute(arguments...); }, check, job,
                       x, y, path, options);
  });
}

// A leading point stands for a point of the job, and its trailing ones for the operators.
template <Real T>
JobProgress write_lattice(const Model& model, const std::vector<InputView>& axes,
                          const OperatorSet& operators, const std::string& path,
                          const JobOptions& options) {
  return together(options, [&] {
    const Index width = detail::row_count(operators.size(), model.outputs());
    const detail::Lattice lattice(axes, model.dim(), width, [&](InputView axis) {
      return model.context().backend()->fetch(axis);
    });
    std::ignore = model.predict(lattice.leading(0, 0), operators);
    Job job{};
    job.shape = {lattice.trailing() == 0 ? 0 : lattice.leading(),
                 std::max<Index>(lattice.trailing(), 1),
                 1,
                 width,
                 model.dim(),
                 kDTypeOf<T>};
    job.array_shape = lattice.shape();
    job.array_shape.push_back(operators.size());
    if (model.outputs() > 1) job.array_shape.push_back(model.outputs());
    detail::Checksum coordinates;
    for (const Matrix<double>& axis : lattice.axes()) coordinates.add(axis.data(), axis.size());
    job.facts = {{"command", "lattice"},
                 {"model", cat(detail::Checksum().add(model.compact().to_bytes()).value())},
                 {"lattice", cat(coordinates.value())},
                 {"derivatives", checksum_of(operators)}};
    job.processor = processor_of(model.context());
    job.attributes = {{"kernel", model.summary().kernel}, derivatives_attribute(operators)};
    job.check_points = [](const Team&) { return 0; };
    job.compute = [&](const Tile& tile, void* memory) {
      const MatrixView<T> out(static_cast<T*>(memory), tile.rows.count, width);
      const auto predict = [&](MatrixView<double> to) {
        model.predict_shifted(lattice.leading(tile.x.first, tile.x.count),
                              lattice.trailing(tile.operators.first, tile.operators.count),
                              operators, to, tile.operators.count);
      };
      if constexpr (std::is_same_v<T, double>) {
        predict(out);
      } else {
        Matrix<double> wide(out.rows, out.cols, "a tile of the lattice");
        predict(wide);
        if (detail::find_beyond_on_host(wide, std::numeric_limits<T>::max()))
          throw InvalidArgument("a result does not fit f32; use f64");
        detail::copy_matrix(wide.view(), out);
      }
    };
    return jobs::run(job, path, options);
  });
}

template JobProgress write_lattice<float>(const Model&, const std::vector<InputView>&,
                                          const OperatorSet&, const std::string&,
                                          const JobOptions&);
template JobProgress write_lattice<double>(const Model&, const std::vector<InputView>&,
                                           const OperatorSet&, const std::string&,
                                           const JobOptions&);
template JobProgress write_features(const FeatureMap<float>&, const PointSource&,
                                    const OperatorSet&, const std::string&, const JobOptions&);
template JobProgress write_features(const FeatureMap<double>&, const PointSource&,
                                    const OperatorSet&, const std::string&, const JobOptions&);
template JobProgress write_gram(const FeatureMap<float>&, const GramAxis&,
                                const std::optional<GramAxis>&, const std::string&,
                                const JobOptions&);
template JobProgress write_gram(const FeatureMap<double>&, const GramAxis&,
                                const std::optional<GramAxis>&, const std::string&,
                                const JobOptions&);
template JobProgress write_exact_gram<float>(const Context&, const Kernel&, const GramAxis&,
                                             const std::optional<GramAxis>&, const std::string&,
                                             const JobOptions&);
template JobProgress write_exact_gram<double>(const Context&, const Kernel&, const GramAxis&,
                                              const std::optional<GramAxis>&, const std::string&,
                                              const JobOptions&);

}  // namespace drff
