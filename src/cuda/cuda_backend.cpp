// The CUDA back end as the library sees it, and the symbol through which it is found.
#include "backend/cuda_plugin.hpp"
#include "base/host_arrays.hpp"
#include "cuda/cuda_algebra.hpp"
#include "cuda/cuda_engine.hpp"
#include "cuda/cuda_entries.hpp"
#include "cuda/cuda_radial.hpp"
#include "cuda/device_state.hpp"
#include "cuda/exact_gram.hpp"
#include "cuda/kernels.hpp"
#include "cuda/row_batches.hpp"
#include "cuda/staging.hpp"
#include "cuda/status.hpp"

namespace drff::gpu {
namespace {

class CudaBackend final : public detail::Backend {
 public:
  explicit CudaBackend(const CudaOptions& options) : device_(options) {}
  CudaBackend(const CudaBackend&) = delete;
  CudaBackend& operator=(const CudaBackend&) = delete;
  ~CudaBackend() override { device_.finish(); }

  [[nodiscard]] std::string device() const override {
    return detail::cat("cuda:", device_.options.device);
  }

  [[nodiscard]] std::string description() const override {
    return device_.hardware.name + (device_.options.tf32 ? " with TF32" : "");
  }

  [[nodiscard]] GramMethod gram_method() const override { return device_.options.gram_method; }

  void synchronize() override {
    const DeviceState::Call call(device_, "wait");
    device_.synchronize();
  }

  void use_stream(CUstream_st* stream) override { device_.use_stream(stream); }

  bool is_capturing() override { return device_.is_thread_capturing(); }

  detail::Algebra& algebra() override { return *algebra_; }
  detail::RadialEngine& radial() override { return radial_; }
  detail::EntryEngine& entries() override { return entries_; }
  void begin_stage(const char* name) override { push_range(name); }
  void end_stage() override { pop_range(); }
  [[nodiscard]] bool mixes_precisions() const override {
    return device_.options.mixed_precision.value_or(device_.hardware.has_slow_f64());
  }
  void work_in_f32(bool on) noexcept override { works_in_f32 = on; }
  void begin_computation() override { device_.begin_computation(); }
  void end_computation() noexcept override { device_.end_computation(); }

  void draw(const detail::DrawPlan& plan, MatrixView<double> out) override {
    const DeviceState::Call call(device_, "draw frequencies");
    Tables tables(device_);
    const detail::DrawProgram program = plan.program(tables);
    Download<double> download(device_.downloads);
    const auto produce = [&](Index first, MatrixView<double> rows) {
      launch_draw(program, first, rows, device_.phases.reserve<double>(rows.rows),
                  device_.stream());
    };
    write_rows(device_, download, out, false, produce, program.group_size());
    download.finish();
  }

  void exact_gram(const detail::ExactKernel& kernel, const detail::GramJob<float>& job) override {
    gpu::exact_gram(device_, kernel.formula, job);
  }

  void exact_gram(const detail::ExactKernel& kernel, const detail::GramJob<double>& job) override {
    gpu::exact_gram(device_, kernel.formula, job);
  }

  void exact_product(const detail::ExactKernel& kernel, const detail::ExactProduct& job) override {
    const DeviceState::Call call(device_, "exact product");
    launch_exact_product(kernel.formula, job, device_.stream());
  }

  void descend(const detail::DescentJob& job, std::span<const detail::DescentStep> steps) override {
    const DeviceState::Call call(device_, "steps of descent");
    for (const detail::DescentStep& step : steps) launch_descent(job, step, device_.stream());
  }

  std::shared_ptr<const void> upload(std::string_view bytes) override {
    const DeviceState::Call call(device_, "upload a table");
    const auto tables = std::make_shared<Tables>(device_);
    return {tables, (*tables)(bytes)};
  }

  void for_each_batch(const detail::RowJob& job,
                      const std::function<void(const detail::RowBatch&)>& compute) override {
    gpu::for_each_batch(device_, job, compute);
  }

  void evaluate(const detail::PointFunction& function, const detail::PointJob& job) override {
    const DeviceState::Call call(device_, "point function");
    const Index each = std::visit(
        [&](const auto& typed) { return typed.scratch_size(job.operators.order); }, function);
    const Index threads = std::clamp<Index>(device_.tile_bytes() / (8 * each + 8), 1, job.z.rows);
    launch_point_function(function, job,
                          {device_.tiles.reserve<double>(threads * each), threads, each},
                          device_.stream());
  }

  Matrix<double> fetch(InputView matrix) override {
    const DeviceState::Call call(device_, "copy");
    Matrix<double> copy(matrix.rows, matrix.cols);
    copy_anywhere(device_, matrix, copy.view());
    return copy;
  }

  bool can_search(InputView numbers, bool is_worth_a_wait) override {
    const DeviceState::Call call(device_, "check input");
    return device_.options.check_device_points || (is_worth_a_wait && !device_.is_capturing()) ||
           !device_.is_on_device(numbers.data, "an input");
  }

  std::optional<detail::BadEntry> search(InputView points, double limit) override {
    const DeviceState::Call call(device_, "check input");
    if (!device_.locate_input(points)) return detail::find_beyond_on_host(points, limit);
    device_.refuse_in_capture("check the points");
    const MatrixView<double> found(device_.phases.reserve<double>(2 * kSearchers), 2, kSearchers);
    launch_find_beyond(points, limit, found, device_.stream());
    const Matrix<double> firsts = fetch(found);
    const Index least = std::min_element(firsts.data(), &firsts(1, 0)) - firsts.data();
    if (firsts(0, least) == HUGE_VAL) return std::nullopt;
    const auto position = static_cast<Index>(firsts(0, least));
    return detail::BadEntry{position / points.cols, position % points.cols, firsts(1, least)};
  }

  void include(InputView points, detail::BoundingBox& box) override {
    {
      const DeviceState::Call call(device_, "check input");
      if (!device_.locate_input(points)) return box.include(points);
    }
    if (device_.options.check_device_points) box.include(fetch(points));
  }

  std::unique_ptr<detail::MapEngine<float>> load(const detail::MapData<float>& map) override {
    return make_engine(device_, map);
  }

  std::unique_ptr<detail::MapEngine<double>> load(const detail::MapData<double>& map) override {
    return make_engine(device_, map);
  }

 private:
  DeviceState device_;
  std::unique_ptr<detail::Algebra> algebra_ = make_cuda_algebra(device_);
  CudaRadial radial_{device_, *algebra_};
  CudaEntries entries_{device_};
};

int count_devices() {
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaSuccess && count > 0) return count;
  forget(status);
  throw DeviceError(
      detail::cat("no CUDA device is available: ",
                  cudaGetErrorString(status == cudaSuccess ? cudaErrorNoDevice : status)));
}

// With no driver at all, the runtime says that the driver is too old.
bool is_absent() {
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  forget(status);
  if (status == cudaSuccess) return count == 0;
  int driver = 0;
  forget(cudaDriverGetVersion(&driver));
  return status == cudaErrorNoDevice || status == cudaErrorStubLibrary || driver == 0;
}

CudaInfo info() {
  try {
    CudaInfo found;
    for (int index = 0, count = count_devices(); index < count; ++index) {
      cudaDeviceProp properties{};
      check(cudaGetDeviceProperties(&properties, index), "describing a device");
      found.devices.push_back({index, properties.name, 10 * properties.major + properties.minor,
                               static_cast<Index>(properties.totalGlobalMem)});
    }
    return found;
  } catch (const DeviceError& error) {
    return {{}, error.what()};
  }
}

std::shared_ptr<detail::Backend> create(const CudaOptions& requested) {
  const int count = count_devices();
  CudaOptions options = requested;
  if (options.device == -1) options.device = current_device();
  if (options.device < 0 || options.device >= count) {
    throw DeviceError(detail::cat("there is no CUDA device ", options.device, "; this machine has ",
                                  detail::counted(count, "device"), ", numbered from 0"));
  }
  const DeviceScope scope(options.device);
  require_kernels();
  return std::make_shared<CudaBackend>(options);
}

// A program that has chosen a device, by name, by its stream or by using it, keeps that one.
std::shared_ptr<detail::Backend> create_if_usable(const CudaOptions& requested, int rank_on_node) {
  const int count = count_devices();
  CudaOptions options = requested;
  const bool has_own_stream = options.stream != nullptr && options.stream != cudaStreamLegacy &&
                              options.stream != cudaStreamPerThread;
  if (options.device == -1 && !has_own_stream && !uses_current_device())
    options.device = rank_on_node % count;
  std::shared_ptr<detail::Backend> backend = create(options);
  const Index needed = std::min(options.workspace_bytes, kDefaultWorkspaceBytes);
  if (const Index free = backend->algebra().available_bytes(); free < needed) {
    throw OutOfMemory(detail::cat(backend->device(), " has only ",
                                  detail::format_bytes(static_cast<double>(free)),
                                  " of memory free"));
  }
  return backend;
}

}  // namespace
}  // namespace drff::gpu

const drff::detail::CudaPlugin* drff_cuda_plugin() {
  static constexpr drff::detail::CudaPlugin kPlugin{DRFF_VERSION, drff::gpu::info,
                                                    drff::gpu::is_absent, drff::gpu::create,
                                                    drff::gpu::create_if_usable};
  return &kPlugin;
}
