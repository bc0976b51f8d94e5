#include "kernels/cuda/backend.hpp"

#include <optional>

#include "kernels/cuda/cloud_sampler.hpp"
#include "kernels/cuda/depth_sampler.hpp"
#include "kernels/cuda/vendor_solver.hpp"

namespace gpblox::kernels::cuda {
namespace {

/// Probes per launch, which keeps thread numbers within 32 bits and buffers small.
constexpr std::size_t kMaxProbes = std::size_t{1} << 20;

class CudaBackend final : public Backend {
 public:
  CudaBackend(const Model& model, const Options& options)
      : stream_(options.stream),
        model_(model),
        largest_fused_(options.vendor_solver ? 0 : kLargestFusedLeaf),
        table_(table_upload_.send(stream_, covariance_table(model.prior, model.extent))) {}

  // Work may still be queued after a failure, and must not outlive its buffers.
  ~CudaBackend() override {
    try {
      last_call_.emplace(stream_, "gpblox::release");
    } catch (const BackendFailure&) {
      return;  // The device is lost, and its work with it.
    }
    cudaStreamSynchronize(stream_.get());
  }

  std::string name() const override { return "cuda"; }

  ReturnTally sample(const DepthJob& job, Statistics& out) override {
    const Call call(stream_, "gpblox::sample");
    return depth_sampler_.sample(job, out);
  }

  ReturnTally sample(const CloudJob& job, Statistics& out) override {
    const Call call(stream_, "gpblox::sample");
    return cloud_sampler_.sample(job, out);
  }

  int solve(const LeafJobs& jobs, Moment moment) override {
    if (jobs.leaves.empty()) return 0;
    const Call call(stream_, "gpblox::solve");
    const SolveContext context = prepare(jobs);
    tasks_.clear();
    for (const LeafJob& job : jobs.leaves) tasks_.push_back(task_for(job, moment));
    std::sort(tasks_.begin(), tasks_.end(),
              [](const SolveTask& a, const SolveTask& b) { return a.leaf.size > b.leaf.size; });
    const auto large = static_cast<std::size_t>(std::count_if(
        tasks_.begin(), tasks_.end(), [&](auto& task) { return task.leaf.size > largest_fused_; }));
    const Span<const SolveTask> all(tasks_);

    launch_buckets(context, all.subspan(large, all.size() - large));
    int retries = 0;
    if (large == 0) {
      stream_.synchronize();
    } else {
      if (!vendor_) vendor_.emplace(stream_);
      retries = vendor_->solve(context, all.subspan(0, large));
    }
    return retries + count_retries(all.size());
  }

  void update(const LeafJobs& jobs) override {
    if (jobs.leaves.empty()) return;
    const Call call(stream_, "gpblox::update");
    const SolveContext context = prepare(jobs);
    UpdateTask* task = updates_.stage(jobs.leaves.size());
    std::vector<Pool::Piece> outgrown;
    int largest = 0;
    for (const LeafJob& job : jobs.leaves) {
      Pool::Piece& precision = slots_[job.slot].precision;
      const double* old = precision.as<double>();
      if (job.kept < job.size) outgrown.push_back(std::exchange(precision, {}));
      const auto size = static_cast<std::size_t>(job.size);
      pool_.fit(precision, sizeof(double) * size * (size + 1));
      *task++ = {task_for(job, Moment::kMean), job.kept, old, precision.as<double>()};
      largest = std::max(largest, job.size);
    }
    launch_update(stream_, context, updates_.send(stream_), retries_.data(),
                  static_cast<int>(jobs.leaves.size()), largest);
    for (Pool::Piece& piece : outgrown) pool_.release(piece);
    stream_.synchronize();
    count_retries(jobs.leaves.size());
  }

  void predict(Span<const Probe> probes, Moment moment, Prediction* out) override {
    const Call call(stream_, "gpblox::predict");
    for_each_run(probes, kMaxProbes, [&](Span<const Probe> run) {
      Prediction* answers = answers_on_host_.reserve(run.size());
      stream_.copy(answers, start_predict(run, moment).out, run.size());
      stream_.synchronize();
      for (std::size_t i = 0; i < run.size(); ++i) out[run[i].index] = answers[i];
    });
  }

  void predict_tiles(Span<const Tile> tiles, int subdivisions, TileMeans* out) override {
    const Call call(stream_, "gpblox::predict_tiles");
    for_each_run(tiles, kMaxProbes / kBlockPoints, [&](Span<const Tile> run) {
      TileMeans* means = tile_means_.reserve(run.size());
      launch_tiles(stream_,
                   {model_.prior.mean, lattice_table(subdivisions), subdivisions, views_.data(),
                    tiles_.send(stream_, run), static_cast<int>(run.size()), means});
      stream_.synchronize();
      out = std::copy_n(means, run.size(), out);
    });
  }

  void clear_on_device(Span<Reading> readings) override {
    const Call call(stream_, "gpblox::clear");
    stream_.fill_bytes(readings.data(), 0xFF, readings.size());  // Floats of all ones are NaN.
    stream_.synchronize();
  }

  void read_on_device(Span<const Probe> probes, Moment moment, const Calibration& calibration,
                      Reading* out) override {
    const Call call(stream_, "gpblox::predict");
    for_each_run(probes, kMaxProbes, [&](Span<const Probe> run) {
      launch_readings(stream_, start_predict(run, moment), calibration, out);
      stream_.synchronize();
    });
  }

  std::string admit(const void* first, std::size_t bytes) override {
    const Call call(stream_, "gpblox::admit");
    if (bytes > 0 && !can_reach(first)) return "this GPU cannot reach it";
    if (bytes > 0 && !can_reach(static_cast<const char*>(first) + bytes - 1))
      return "this GPU cannot reach its last byte";
    stream_.follow_default_stream();
    return "";
  }

  Raster download(const Raster& image, std::size_t pixel_bytes) override {
    const Call call(stream_, "gpblox::download");
    const std::size_t bytes = image.height == 0
                                  ? 0
                                  : image.stride * static_cast<std::size_t>(image.height - 1) +
                                        pixel_bytes * static_cast<std::size_t>(image.width);
    stream_.copy(downloaded_.reserve(bytes), image.row<char>(0), bytes);
    stream_.synchronize();
    return {downloaded_.data(), image.width, image.height, image.stride, false};
  }

  void drop_weights(Slot slot) override { pool_.release(slots_[slot].weights); }
  void drop_factor(Slot slot) override { pool_.release(slots_[slot].factor); }
  void drop_precision(Slot slot) override { pool_.release(slots_[slot].precision); }
  void drop_all() override {
    for (SlotMemory& slot : slots_) {
      for (Pool::Piece* piece : {&slot.weights, &slot.factor, &slot.precision})
        pool_.release(*piece);
    }
  }

 private:
  struct SlotMemory {
    Pool::Piece weights, factor, precision;
  };

  bool can_reach(const void* address) const {
    cudaPointerAttributes found{};
    check(cudaPointerGetAttributes(&found, address), "looking up a pointer");
    return found.type != cudaMemoryTypeUnregistered && found.devicePointer == address &&
           (found.type != cudaMemoryTypeDevice || found.device == stream_.device());
  }

  /// Makes room for the jobs' slots and outcomes, and sends their points.
  SolveContext prepare(const LeafJobs& jobs) {
    const std::size_t known = slots_.size();
    std::size_t points = 0;
    for (const LeafJob& job : jobs.leaves) {
      if (job.slot >= slots_.size()) slots_.resize(job.slot + std::size_t{1});
      points = std::max(points, job.first + static_cast<std::size_t>(job.size));
      largest_ = std::max(largest_, job.size);
    }
    if (slots_.size() > views_.capacity()) {
      DeviceBuffer<LeafView> larger;
      larger.allocate(std::max<std::size_t>(2 * slots_.size(), 1 << 14));
      stream_.copy(larger.data(), views_.data(), known);
      stream_.synchronize();
      views_ = std::move(larger);
    }
    std::fill_n(retries_.reserve(jobs.leaves.size()), jobs.leaves.size(), 0);
    return {model_.prior, table_, points_.send(stream_, jobs.points.subspan(0, points)),
            views_.data()};
  }

  SolveTask task_for(const LeafJob& job, Moment moment) {
    SlotMemory& memory = slots_[job.slot];
    pool_.fit(memory.weights, sizeof(WeightedPoint) * static_cast<std::size_t>(job.size));
    pool_.release(memory.factor);
    if (moment == Moment::kVariance) {
      pool_.fit(memory.factor, sizeof(float) * static_cast<std::size_t>(triangle(job.size)));
    }
    return {{memory.weights.as<WeightedPoint>(), memory.factor.as<float>(), job.size},
            job.slot,
            job.first};
  }

  void launch_buckets(const SolveContext& context, Span<const SolveTask> tasks) {
    const SolveTask* on_device = solves_.send(stream_, tasks);
    for (std::size_t first = 0, end = 0; first < tasks.size(); first = end) {
      const int bucket = fused_bucket(stream_, tasks[first].leaf.size);
      while (end < tasks.size() && fused_bucket(stream_, tasks[end].leaf.size) == bucket) ++end;
      launch_fused_solve(stream_, context, on_device + first, retries_.data() + first,
                         static_cast<int>(end - first), bucket, overflow_);
    }
  }

  int count_retries(std::size_t tasks) const {
    int total = 0;
    for (const Retries retries : Span(retries_.data(), tasks)) {
      if (retries == kFailed) throw BackendFailure(kNotPositiveDefinite);
      total += retries;
    }
    return total;
  }

  const float* lattice_table(int subdivisions) {
    if (lattice_subdivisions_ != subdivisions) {
      lattice_table_ = lattice_upload_.send(
          stream_,
          covariance_table(model_.prior, model_.lattice_reach(subdivisions) + 1, subdivisions));
      lattice_subdivisions_ = subdivisions;
    }
    return lattice_table_;
  }

  PredictJob start_predict(Span<const Probe> probes, Moment moment) {
    const PredictJob job{model_.prior,
                         views_.data(),
                         static_cast<int>(slots_.size()),
                         largest_,
                         probes_.send(stream_, probes),
                         static_cast<int>(probes.size()),
                         moment,
                         grouping_.reserve(2 * (slots_.size() + probes.size()) + 1),
                         answers_.reserve(probes.size())};
    launch_predict(stream_, job);
    return job;
  }

  std::optional<Call> last_call_;  ///< It outlasts the members below, as they free their memory.
  Stream stream_;
  Model model_;
  int largest_fused_;
  int largest_ = 0;
  Upload<float> table_upload_;
  const float* table_;
  Upload<float> lattice_upload_;
  const float* lattice_table_ = nullptr;
  int lattice_subdivisions_ = 0;

  Pool pool_;
  std::vector<SlotMemory> slots_;
  DeviceBuffer<LeafView> views_;
  std::optional<VendorSolver> vendor_;

  BatchOutput output_;
  DepthSampler depth_sampler_{stream_, output_};
  CloudSampler cloud_sampler_{stream_, output_};

  // Kept between calls for their memory only.
  std::vector<SolveTask> tasks_;
  Upload<TrainingPoint> points_;
  Upload<SolveTask> solves_;
  DeviceBuffer<float> overflow_;
  Upload<UpdateTask> updates_;
  PinnedBuffer<Retries> retries_;
  Upload<Probe> probes_;
  DeviceBuffer<int> grouping_;
  DeviceBuffer<Prediction> answers_;
  PinnedBuffer<Prediction> answers_on_host_;
  PinnedBuffer<char> downloaded_;
  Upload<Tile> tiles_;
  PinnedBuffer<TileMeans> tile_means_;
};

}  // namespace

Availability availability() {
  int count = 0;
  int device = 0;
  cudaDeviceProp properties{};
  cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaSuccess) status = cudaGetDevice(&device);
  if (status == cudaSuccess) status = cudaGetDeviceProperties(&properties, device);
  if (status == cudaSuccess) {
    return {true, std::string(properties.name) + ", sm_" +
                      std::to_string(10 * properties.major + properties.minor)};
  }
  cudaGetLastError();
  int driver = 0;
  cudaDriverGetVersion(&driver);
  return {false, driver == 0 ? "there is no NVIDIA driver" : cudaGetErrorString(status)};
}

std::unique_ptr<Backend> make_backend(const Model& model, const Options& options) {
  int device = 0;
  check(cudaGetDevice(&device), "finding a device");
  const Call call(device, "gpblox::start");
  return std::make_unique<CudaBackend>(model, options);
}

}  // namespace gpblox::kernels::cuda
