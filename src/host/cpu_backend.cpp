#include "host/cpu_backend.hpp"

#include "backend/centre.hpp"
#include "base/host_arrays.hpp"
#include "base/parallel.hpp"
#include "base/text.hpp"
#include "host/blas_gram.hpp"
#include "host/cpu_algebra.hpp"
#include "host/cpu_descent.hpp"
#include "host/cpu_draw.hpp"
#include "host/cpu_entries.hpp"
#include "host/cpu_functionals.hpp"
#include "host/cpu_products.hpp"
#include "host/cpu_radial.hpp"
#include "host/exact_blocks.hpp"
#include "host/hadamard_products.hpp"
#include "host/pairwise_gram.hpp"
#include "host/pointwise.hpp"

namespace drff::host {
namespace {

template <Real T>
class CpuEngine final : public detail::MapEngine<T> {
 public:
  CpuEngine(const detail::MapData<T>& map, const TypedKernels<T>& kernels, Workspace& workspace,
            int threads, GramMethod method)
      : features_(map, kernels, workspace), sizes_(map), threads_(threads), method_(method) {}

  [[nodiscard]] std::unique_ptr<detail::OperatorPlan> plan(
      const detail::SymbolTable& symbols) const override {
    return std::make_unique<CpuPlan<T>>(features_.plan(symbols));
  }

  void features(const detail::GramSide& side, FeatureView<T> out) const override {
    side_features(features_, side, nullptr, {0, features_.map().count()}, out, threads_);
  }

  void gram(const detail::GramJob<T>& job) const override {
    std::vector<double> centre(job.x.points.cols);
    if (features_.map().kind == MapKind::kPair)
      detail::column_medians(detail::centre_sample(job.x.points), centre.data());
    if (const auto structure = choose_pairwise(features_, job, method_)) {
      pairwise_gram(features_, job, *structure, centre.data(), threads_);
    } else {
      blas_gram(features_, job, centre.data(), threads_);
    }
  }

  void multiply(const detail::ProductJob<T>& job) const override {
    if (!multiply_by_transforms(features_, job, threads_))
      host::multiply(features_, sizes_, job, threads_);
  }

 private:
  CpuFeatures<T> features_;
  FrequencySizes sizes_;
  int threads_;
  GramMethod method_;
};

class CpuBackend final : public detail::Backend {
 public:
  explicit CpuBackend(const CpuOptions& options)
      : kernels_(select_simd_kernels(options.simd_target)),
        threads_(options.threads == 0 ? detail::default_threads() : options.threads),
        method_(options.gram_method),
        workspace_(options.workspace_bytes),
        algebra_(make_cpu_algebra(options.workspace_bytes, threads_)),
        radial_(make_cpu_radial(kernels_.radial, workspace_, threads_)) {}

  [[nodiscard]] std::string device() const override { return "cpu"; }

  [[nodiscard]] std::string description() const override {
    return detail::cat(kernels_.target, ", ", detail::counted(threads_, "thread"));
  }

  [[nodiscard]] GramMethod gram_method() const override { return method_; }

  void synchronize() override {}

  detail::Algebra& algebra() override { return *algebra_; }
  detail::RadialEngine& radial() override { return *radial_; }
  detail::EntryEngine& entries() override { return entries_; }

  void draw(const detail::DrawPlan& plan, MatrixView<double> out) override {
    host::draw(kernels_, plan, out, workspace_, threads_);
  }

  void exact_gram(const detail::ExactKernel& kernel, const detail::GramJob<float>& job) override {
    exact_blocks(*kernel.derivatives, job, threads_);
  }

  void exact_gram(const detail::ExactKernel& kernel, const detail::GramJob<double>& job) override {
    exact_blocks(*kernel.derivatives, job, threads_);
  }

  void exact_product(const detail::ExactKernel& kernel, const detail::ExactProduct& job) override {
    host::exact_product(*kernel.derivatives, job, workspace_, threads_);
  }

  void descend(const detail::DescentJob& job, std::span<const detail::DescentStep> steps) override {
    host::descend(kernels_, job, steps, workspace_, threads_);
  }

  std::shared_ptr<const void> upload(std::string_view bytes) override {
    const auto copy = std::make_shared<const std::vector<char>>(bytes.begin(), bytes.end());
    return {copy, copy->data()};
  }

  void for_each_batch(const detail::RowJob& job,
                      const std::function<void(const detail::RowBatch&)>& compute) override {
    host::for_each_batch(job, compute, workspace_);
  }

  void evaluate(const detail::PointFunction& function, const detail::PointJob& job) override {
    std::visit([&](const auto& typed) { evaluate_points(typed, job, workspace_, threads_); },
               function);
  }

  Matrix<double> fetch(InputView matrix) override { return Matrix<double>::copy_of(matrix); }

  std::optional<detail::BadEntry> search(InputView points, double limit) override {
    return detail::find_beyond_on_host(points, limit);
  }

  void include(InputView points, detail::BoundingBox& box) override { box.include(points); }

  std::unique_ptr<detail::MapEngine<float>> load(const detail::MapData<float>& map) override {
    return std::make_unique<CpuEngine<float>>(map, kernels_.f32, workspace_, threads_, method_);
  }

  std::unique_ptr<detail::MapEngine<double>> load(const detail::MapData<double>& map) override {
    return std::make_unique<CpuEngine<double>>(map, kernels_.f64, workspace_, threads_, method_);
  }

 private:
  SimdKernels kernels_;
  int threads_;
  GramMethod method_;
  Workspace workspace_;
  std::unique_ptr<detail::Algebra> algebra_;
  std::unique_ptr<detail::RadialEngine> radial_;
  CpuEntries entries_{kernels_, workspace_, threads_};
};

}  // namespace

std::shared_ptr<detail::Backend> make_cpu_backend(const CpuOptions& options) {
  return std::make_shared<CpuBackend>(options);
}

}  // namespace drff::host
