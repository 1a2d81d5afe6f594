#include "cli/arguments.hpp"

#include <CLI/CLI.hpp>

#include "base/option_names.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/system.hpp"

namespace drff::cli {
namespace {

/// Adds options to a command, under one heading of its help.
struct Section {
  CLI::App& command;
  std::string heading;

  CLI::Option* text(const std::string& names, Text& value, const std::string& placeholder,
                    const std::string& help) const {
    const auto store = [&value](const std::string& given) { value = given; };
    return command.add_option_function<std::string>(names, store, help)
        ->type_name(placeholder)
        ->group(heading);
  }

  /// It may be repeated.
  CLI::Option* files(const std::string& name, std::vector<std::string>& paths,
                     const std::string& help) const {
    const auto store = [&paths](const std::vector<std::string>& given) {
      paths.insert(paths.end(), given.begin(), given.end());
    };
    return command.add_option_function<std::vector<std::string>>(name, store, help)
        ->type_name("FILE")
        ->allow_extra_args(!name.starts_with('-'))
        ->group(heading);
  }

  void choice(const std::string& name, Text& value, const std::vector<std::string>& choices,
              const std::string& help) const {
    text(name, value, detail::join(choices, "|"), help)
        ->check(CLI::IsMember(choices).description(""));
  }

  template <class Enum>
  void choice(const std::string& name, Text& value, const std::string& help) const {
    constexpr auto kNames = detail::names_of(Enum{});
    choice(name, value, {kNames.begin(), kNames.end()}, help);
  }

  CLI::Option* flag(const std::string& name, bool& value, const std::string& help) const {
    return command.add_flag(name, value, help)->group(heading);
  }
};

void add_operators(CLI::App& command, const std::string& suffix, OperatorArguments& operators,
                   const std::string& order_help, const std::string& derivative_help) {
  const Section section{command, "Derivatives"};
  CLI::Option* order = section.text("--order" + suffix, operators.order, "K", order_help);
  command.add_option("--derivative" + suffix, operators.derivatives, derivative_help)
      ->type_name("P")
      ->allow_extra_args(false)
      ->excludes(order)
      ->group(section.heading);
}

void add_kernel_options(const Section& section, Arguments& given, const std::string& unset = "1") {
  section.text("--kernel", given.kernel, "SPEC",
               "Such as matern(nu=2.5) or 2*gaussian+cauchy; see drff kernels [gaussian]");
  CLI::Option* lengthscale =
      section.text("--lengthscale", given.lengthscale, "L[,L...]",
                   "One, or one per input, in the inputs' units [" + unset + ']');
  section
      .text("--gamma", given.gamma, "G[,G...]", "scikit-learn's spelling; gaussian: 1 / (2 L^2)")
      ->excludes(lengthscale);
}

void add_input_options(CLI::App& command, Arguments& given) {
  command
      .add_option("X", given.x,
                  "Points as rows: a .npy or text file, FILE.h5:/path, or - for standard input")
      ->type_name("FILE")
      ->required();
  const Section input{command, "Input"};
  input.files("--append", given.more_x, "More rows of X; may be repeated");
  input.text("--row-range", given.row_range, "A:B", "Only these rows of X, from 0 and without B");
  input.text("--columns", given.columns, "A,B,...",
             "Input columns, by name or 0-based number [all but targets and derivatives]");
  CLI::Option* header = input.flag("--header", given.header, "The first row is names [detected]");
  input.flag("--no-header", given.no_header, "The first row is data")->excludes(header);
  input.text("--skip-rows", given.skip_rows, "N", "Lines to pass over before the table [0]");
  input.choice("--decimal", given.decimal, {".", ","}, "The decimal mark [detected]");
}

void add_row_operators(CLI::App& command, Arguments& given) {
  add_operators(command, "", given.x_operators, "Every derivative up to order K [0]",
                "One multi-index such as 1,0,2, or laplacian; may be repeated");
}

void add_frequency_options(const Section& map, Arguments& given, const std::string& sampler) {
  map.text("-m,--frequencies", given.frequencies, "M", "The number of frequencies [1024]");
  map.text("--seed", given.seed, "S", "[0]");
  map.choice<Sampler>("--sampler", given.sampler, "How frequencies are drawn [" + sampler + ']');
  map.text("--extent", given.extent, "E[,E...]",
           "For a grid: the range of the points along each input [their own]");
  map.text("--omega", given.omega, "FILE", "Use these (m, d) frequencies instead of drawing");
  map.text("--save-omega", given.save_omega, "FILE",
           "Write the (m, d) frequencies and any weights");
}

void add_machine_options(CLI::App& command, Arguments& given) {
  const Section machine{command, "Machine"};
  machine.text("--device", given.device, "auto|cpu|cuda[:N]", "[auto: the GPU if there is one]");
  machine.text("--threads", given.threads, "N", "CPU threads [all cores]");
  machine.text("--memory", given.memory, "SIZE",
               "Working memory, whatever the number of rows [256M]");
  machine.text("--simd", given.simd, "TARGET", "A SIMD target that drff info lists [the best]");
}

void add_report_flags(CLI::App& command, Arguments& given) {
  const Section output{command, "Output"};
  output.flag("--json", given.json, "Report as one JSON object");
  output.flag("-v,--verbose", given.verbose, "Report every detail, with more digits");
}

/// With no `result`, the command has no -o.
void add_output_options(CLI::App& command, Arguments& given, const std::string& result) {
  const Section output{command, "Output"};
  if (!result.empty()) output.text("-o,--output", given.output, "FILE", result);
  output.choice("--format", given.format, {"npy", "csv", "hdf5"}, "[by extension; csv for a pipe]");
  add_report_flags(command, given);
  output.flag("-q,--quiet", given.quiet, "Show no progress");
}

constexpr const char* kResultHelp = "The result; - is standard output [a preview]";

void add_shared_options(CLI::App& command, Arguments& given) {
  add_input_options(command, given);
  add_row_operators(command, given);
  const Section map{command, "Feature map"};
  add_kernel_options(map, given);
  add_frequency_options(map, given, "iid");
  map.choice<MapKind>("--map", given.map, "2m cosines and sines, or m cosines [pair]");
  map.text("--offsets", given.offsets, "FILE", "With --omega: the m offsets of the phase map");
  map.text("--save-offsets", given.save_offsets, "FILE", "Write the offsets of the phase map");
  map.choice("--dtype", given.dtype, {"f32", "f64"}, "[f32 for an f32 .npy, else f64]");
  add_machine_options(command, given);
  const bool has_result = command.get_name() != "error";
  add_output_options(command, given, has_result ? kResultHelp : "");
  if (!has_result) return;
  Section{command, "Output"}
      .flag("--resume", given.resume, "Continue a job that was stopped, if there is one")
      ->needs("--output");
}

/// `learns` is whether the command has anything to tune.
void add_model_options(CLI::App& command, Arguments& given, bool learns) {
  add_input_options(command, given);
  const Section model{command, "Model"};
  add_kernel_options(model, given, learns ? "learned" : "1");
  add_frequency_options(model, given, "best");
  model.choice("--dtype", given.dtype, {"f32", "f64"}, "Either way a fit computes in f64");
  add_machine_options(command, given);
  add_output_options(command, given, "The model");
  if (!learns) return;
  model.text("--ridge", given.ridge, "LAMBDA",
             "The weight of ||theta||^2 beside the mean loss [learned]");
  model.flag("--no-standardize", given.no_standardize,
             "No intercept, and penalties in the data's own units");
  const Section tuning{command, "Tuning"};
  tuning.text("--tuning-points", given.tuning_points, "N",
              "Learn on about this many points [2048]");
  tuning.text("--tuning-frequencies", given.tuning_frequencies, "M",
              "And at most this many frequencies [1024]");
}

void add_value_options(CLI::App& command, Arguments& given) {
  const Section data{command, "Observations"};
  CLI::Option* target = data.text("--target", given.target, "Y[,Y...]",
                                  "Columns to fit, with any named like dY/dx1 or d2Y/dx1dx2");
  data.files("--values", given.values, "Instead: the values, (n) or (n, R); may be repeated")
      ->excludes(target);
}

void add_target_options(CLI::App& command, Arguments& given) {
  add_model_options(command, given, true);
  add_value_options(command, given);
}

void add_gradient_option(CLI::App& command, Arguments& given) {
  Section{command, "Observations"}
      .files("--gradients", given.gradients, "And their gradients, (n, d) or (n, d R)")
      ->excludes("--target");
}

void add_compact_option(CLI::App& command, Arguments& given) {
  Section{command, "Output"}.flag("--compact", given.compact,
                                  "A small file for an exact model; --std then factors it again");
}

void add_fit_options(CLI::App& command, Arguments& given) {
  add_target_options(command, given);
  add_gradient_option(command, given);
  command.get_option("--kernel")
      ->description("Such as matern(nu=2.5); see drff kernels [learned; gaussian for features]");
  command.get_option("--memory")
      ->description("Bounds the whole fit [256M for the rows; half of what is free for matrices]");
  const Section model{command, "Model"};
  model.choice<Method>("--method", given.method,
                       "[auto: exact for a small table, else the best on held-out rows]");
  model.text("--budget", given.budget, "SECONDS",
             "About how long auto and learned may take on two slow cores [300]");
  model.choice<Trend>("--trend", given.trend,
                      "A polynomial beside the kernel [auto: learned with the kernel]");
  model
      .text("--noise", given.noise, "S[,S...]|COLUMN",
            "Its standard deviation: one, one per order or operator, or each row's [learned]")
      ->excludes("--ridge");
  model.text("--amplitude", given.amplitude, "A", "The prior is A^2 times the kernel [learned]");
  model.flag("--keep-outliers", given.keep_outliers,
             "Fit observations that the others contradict too");
  model.flag("--no-screening", given.no_screening,
             "Use every row as it is, also copies and clusters");
  model.choice<Structure>("--structure", given.structure,
                          "Look for terms, directions and logarithms of inputs [auto]");
  command
      .add_option("--period", given.input_periods, "An input that wraps around; may be repeated")
      ->type_name("NAME=P")
      ->allow_extra_args(false)
      ->group(model.heading);
  model.flag("--log-output", given.log_output, "Fit the logarithm of a positive output");
  model.text("--start", given.start, "FILE", "Begin tuning from this model's kernel and noise");
  model.choice("--loss", given.loss, {"squared", "hinge", "epsilon"}, "[squared]");
  model.text("--epsilon", given.epsilon, "E",
             "Errors up to this cost nothing [a tenth of the deviation]");
  model.text("--gradient-penalty", given.gradient_penalty, "MU",
             "On the squared gradient, at rows with no value");
  model.text("--sparsity", given.sparsity, "TAU",
             "On the sum of the norms of the partial derivatives");
  Section{command, "Tuning"}.text(
      "--validation", given.validation, "SHARE",
      "Hold these out to measure the error; exact fits leave out each point [0.1]");

  Section{command, "Output"}
      .text("--plot", given.plot, "FILE", "Draw left-out predictions against observations, as SVG")
      ->excludes("--ridge", "--amplitude", "--gradient-penalty", "--sparsity");
  add_compact_option(command, given);

  const Section solver{command, "Solver"};
  solver.choice<Solver>("--solver", given.solver, "[auto: direct up to m = 4096]");
  solver.text("--tolerance", given.tolerance, "T", "[1e-7]");
  solver.text("--max-iterations", given.max_iterations, "N", "[2000]");
  solver.text("--preconditioner", given.preconditioner, "K",
              "cg factors K frequencies [m / 4, from 1024 to 2048]");
  solver.flag("--allow-unconverged", given.allow_unconverged, "Warn instead of failing");
  CLI::Option* draws = solver.text("--posterior-draws", given.posterior_draws, "S",
                                   "cg keeps S draws, for predict --std [0]");
  solver.flag("--no-posterior", given.no_posterior, "A far smaller model, with no predict --std")
      ->excludes(draws);
}

void add_density_options(CLI::App& command, Arguments& given) {
  add_model_options(command, given, true);
  const Section base{command, "Base measure"};
  base.text("--base-mean", given.base_mean, "M[,M...]", "[that of the data]");
  base.text("--base-std", given.base_deviation, "S[,S...]", "[the covariance of the data]");
}

void add_update_options(CLI::App& command, Arguments& given) {
  command.add_option("MODEL", given.model, "What fit or update wrote")
      ->type_name("FILE")
      ->required();
  add_input_options(command, given);
  add_value_options(command, given);
  add_gradient_option(command, given);
  Section{command, "Observations"}.text(
      "--noise", given.noise, "S[,S...]|COLUMN",
      "Its standard deviation: one, one per order or operator, or each row's [as in the fit]");
  add_machine_options(command, given);
  add_output_options(command, given, "The new model, which may replace the old one");
  add_compact_option(command, given);
}

CLI::Option* add_lattice_options(CLI::App& command, Arguments& given) {
  const Section section{command, "Lattice"};
  CLI::Option* lattice = section.text("--lattice", given.lattice, "A:B:N[,A:B:N...]",
                                      "Evaluate at N points from A to B along each input");
  section.flag("--resume", given.resume, "Continue a job that was stopped, if there is one")
      ->needs(lattice);
  return lattice;
}

void add_sample_options(CLI::App& command, Arguments& given) {
  CLI::Option* model =
      command.add_option("MODEL", given.model, "Draw from this model's posterior [from a prior]")
          ->type_name("FILE");
  const Section prior{command, "Prior"};
  add_kernel_options(prior, given);
  prior.text("--dim", given.dim, "D", "The number of inputs [that of the lattice]");
  prior.text("-m,--frequencies", given.frequencies, "M", "The number of frequencies [1024]");
  prior.text("--periods", given.periods, "P[,P...]", "One, or for each input a number or none");
  prior.flag("--divergence-free", given.divergence_free,
             "The curl of a potential with that kernel, in 2 or 3 inputs");
  for (CLI::Option* option : command.get_options()) {
    if (option->get_group() == prior.heading) option->excludes(model);
  }
  const Section draws{command, "Options"};
  draws.text("--count", given.samples, "N", "The number of functions [1]");
  draws.text("--seed", given.seed, "S", "[0]");
  CLI::Option* lattice = add_lattice_options(command, given);
  add_row_operators(command, given);
  Section{command, "Lattice"}.choice("--dtype", given.dtype, {"f32", "f64"}, "Of the output [f64]");
  for (const char* name : {"--order", "--derivative", "--dtype"})
    command.get_option(name)->needs(lattice);
  add_machine_options(command, given);
  add_output_options(command, given, "The model; or with --lattice, its values");
}

void add_predict_options(CLI::App& command, Arguments& given) {
  command.add_option("MODEL", given.model, "What fit, sample or another command wrote")
      ->type_name("FILE")
      ->required();
  add_input_options(command, given);
  add_row_operators(command, given);
  const Section section{command, "Prediction"};
  section.text("--std", given.deviations, "FILE", "Write the posterior standard deviations");
  section.text("--covariance", given.covariance, "FILE",
               "Write the joint posterior covariance, (n P, n P)");
  section.flag("--with-noise", given.with_noise,
               "Those two are of a new observation, not of the function");
  section.text("--samples", given.samples, "N",
               "N functions from the posterior, instead of its mean");
  section.text("--seed", given.seed, "S", "For those [0]");
  CLI::Option* score =
      section.flag("--score", given.score, "Report errors against the target columns of X");
  section.text("--target", given.target, "Y[,Y...]", "Those columns [as in the fit]")->needs(score);
  section.choice("--dtype", given.dtype, {"f32", "f64"},
                 "Of the output [f32 for an f32 .npy, else f64]");
  add_lattice_options(command, given)
      ->excludes(command.get_option("X")->required(false))
      ->excludes("--std", "--covariance", "--with-noise", "--score");
  add_machine_options(command, given);
  add_output_options(command, given, kResultHelp);
}

void add_sensitivity_options(CLI::App& command, Arguments& given) {
  command.add_option("MODEL", given.model, "What fit or another command wrote")
      ->type_name("FILE")
      ->required();
  const Section section{command, "Options"};
  section.text("--bounds", given.bounds, "A:B[,A:B...]",
               "The inputs are uniform within these [the data's box]");
  section.text("--samples", given.samples, "N", "Quasi-random points [8192]");
  section.text("--seed", given.seed, "S", "[0]");
  add_machine_options(command, given);
  add_report_flags(command, given);
}

void add_second_side(CLI::App& command, Arguments& given) {
  Section{command, "Positionals"}.text("Y", given.y, "FILE", "The points of the columns [X]");
  add_operators(command, "-y", given.y_operators, "The same for the columns [as the rows]",
                "The same for the columns");
}

void add_error_options(CLI::App& command, Arguments& given) {
  const Section section{command, "Error"};
  section.text("--error", given.error, "E", "Find the number of frequencies that reaches E");
  section.text("--delta", given.delta, "P", "The probability of a larger error [0.05]");
}

void add_bound_options(CLI::App& command, Arguments& given) {
  const Section section{command, "Problem"};
  section.text("--dim", given.dim, "D", "The number of inputs")->required();
  section.text("--diameter", given.diameter, "S", "The Euclidean diameter of the set of points")
      ->required();
  section.text("--derivative", given.derivative_sum, "P+Q",
               "The block's multi-index, as 2,0 or 1,0+1,0 [0]");
  add_kernel_options(section, given);
  section.choice<MapKind>("--map", given.map, "[pair]");
  section.text("--norm", given.norm, "S", "For the bounds on the L^s norm [2]");
  section.text("--points", given.points, "N", "For the bounds on a finite Gram matrix");
  section.text("--intrinsic-dim", given.intrinsic_dim, "X", "Its trace over its spectral norm [N]");
  Section{command, "Error"}.text("-m,--frequencies", given.frequencies, "M",
                                 "Find the error at M frequencies");
  add_error_options(command, given);
  add_report_flags(command, given);
}

void add_gram_options(CLI::App& command, Arguments& given) {
  add_shared_options(command, given);
  add_second_side(command, given);
  CLI::Option* exact = Section{command, "Feature map"}.flag("--exact", given.exact,
                                                            "The kernel itself, with no features");
  Section{command, "Machine"}.flag("--tf32", given.tf32,
                                   "In f32 on a GPU: tensor cores, with about 3 digits");
  for (const char* name : {"--omega", "--offsets", "--save-omega", "--save-offsets"}) {
    exact->excludes(command.get_option(name));
  }
}

void add_pca_options(CLI::App& command, Arguments& given) {
  add_model_options(command, given, false);
  Section{command, "Model"}.text("--components", given.components, "K", "[2]");
}

void add_measurement_options(CLI::App& command, Arguments& given) {
  add_shared_options(command, given);
  add_second_side(command, given);
  add_error_options(command, given);
  Section{command, "Error"}.text("--rows", given.rows, "N",
                                 "Subsample to about this many Gram rows [1024]");
}

void add_kernels_options(CLI::App& command, Arguments& given) {
  add_kernel_options({command, "Options"}, given);
  Section{command, "Options"}.text("--dim", given.dim, "D", "The number of inputs [1]");
  add_report_flags(command, given);
}

struct CommandLine {
  Command command;
  const char* name;
  const char* summary;
  void (*add_options)(CLI::App&, Arguments&);
};

constexpr auto kCommands = std::to_array<CommandLine>({
    {Command::kFeatures, "features", "Feature blocks, of shape (n, P, 2m)", add_shared_options},
    {Command::kGram, "gram", "The derivative Gram matrix, of shape (n P, n' Q)", add_gram_options},
    {Command::kFit, "fit", "Learn a function from values and derivatives", add_fit_options},
    {Command::kSelect, "select", "Find the inputs that a target depends on", add_target_options},
    {Command::kDensity, "density", "Learn a log density by score matching", add_density_options},
    {Command::kPca, "pca", "Kernel principal components", add_pca_options},
    {Command::kUpdate, "update", "Add observations to a model, without tuning it again",
     add_update_options},
    {Command::kPredict, "predict", "A model's values and derivatives, of shape (n, P)",
     add_predict_options},
    {Command::kSample, "sample", "Random fields, from a prior or a posterior", add_sample_options},
    {Command::kSensitivity, "sensitivity", "A model's Sobol indices and leading directions",
     add_sensitivity_options},
    {Command::kError, "error", "Measure the error of a Gram matrix on your points",
     add_measurement_options},
    {Command::kBound, "bound", "Proven bounds on that error", add_bound_options},
    {Command::kKernels, "kernels", "Every kernel, or the properties of one", add_kernels_options},
    {Command::kInfo, "info", "Devices, the SIMD target and the BLAS", add_report_flags},
});

}  // namespace

std::optional<Arguments> parse_arguments(int argc, const char* const* argv) {
  Arguments given;
  CLI::App app("Random Fourier features for kernel derivatives.", "drff");
  app.set_version_flag("--version", detail::cat("drff ", version()));
  app.require_subcommand(0, 1);
  for (const CommandLine& line : kCommands) {
    CLI::App& command = *app.add_subcommand(line.name, line.summary);
    line.add_options(command, given);
    if (command.get_option_no_throw("X") != nullptr && command.get_option_no_throw("Y") == nullptr)
      Section{command, "Positionals"}.files("MORE", given.more_x, "Files with more rows of X");
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    app.exit(request);
    return std::nullopt;
  } catch (const CLI::ParseError& mistake) {
    throw InvalidArgument(detail::cat(mistake.what(), " (see --help)"));
  }
  std::vector<std::string> names;
  for (const CommandLine& line : kCommands) {
    given.command = line.command;
    if (!app.got_subcommand(names.emplace_back(line.name))) continue;
    given.settings = line.name;
    for (const CLI::Option* option : app.get_subcommand(line.name)->get_options()) {
      const std::array<std::string_view, 6> machine{"--device", "--threads", "--simd",
                                                    "--quiet",  "--verbose", "--json"};
      if (option->count() > 0 && option->get_type_name() != "FILE" &&
          std::ranges::count(machine, option->get_name()) == 0)
        given.settings +=
            detail::cat(' ', option->get_name(), '=', detail::join(option->results()));
    }
    return given;
  }
  throw InvalidArgument(detail::cat("give a command: ", detail::join(names), " (see --help)"));
}

}  // namespace drff::cli
