// The C++ side of python_calls.py.
#include <chrono>
#include <functional>

#include "drff/drff.hpp"

/// Of "features", "gram" or "predict", with gradients, on the Gaussian map of default options.
extern "C" DRFF_API double drff_seconds_per_call(const char* name, const char* model_path,
                                                 const double* points, int count, int dim,
                                                 double* out, int runs) {
  using namespace drff;
  const Context context = Context::cpu();
  const FeatureMap<double> phi(context, gaussian(), {dim});
  const Model model = Model::load(context, model_path);
  const OperatorSet operators = up_to_order(dim, 1);
  const MatrixView<const double> x(points, count, dim);
  const Index rows = count * operators.size();
  std::function<void()> call = [&] { model.predict(x, operators, {out, count, operators.size()}); };
  if (name == std::string_view("features"))
    call = [&] { phi.features(x, operators, MatrixView(out, rows, phi.columns())); };
  if (name == std::string_view("gram"))
    call = [&] { phi.gram(x, operators, MatrixView(out, rows, rows)); };
  call();
  const auto start = std::chrono::steady_clock::now();
  for (int run = 0; run < runs; ++run) call();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() / runs;
}
