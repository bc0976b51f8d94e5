#include "kernels/cuda/backend.hpp"

#include "kernels/cuda/cloud_sampler.hpp"
#include "kernels/cuda/depth_sampler.hpp"
#include "kernels/cuda/marcher.hpp"
#include "kernels/cuda/obstacle_device.hpp"
#include "kernels/cuda/queries.hpp"
#include "kernels/cuda/ray_caster.hpp"
#include "kernels/cuda/sighter.hpp"

namespace gpblox::kernels::cuda {
namespace {

/// Probes per launch, which keeps thread numbers within 32 bits and buffers small.
constexpr std::size_t kMaxProbes = std::size_t{1} << 20;

/// Each method opens a Call, and passes it on to the part that does the work.
class CudaBackend final : public Backend, public Resident {
 public:
  CudaBackend(const Model& model, const Options& options)
      : stream_(options.stream), solver_(stream_, model, options.vendor_solver) {}

  // Work may still be queued, and must not outlive its buffers.
  ~CudaBackend() override {
    if (Call::if_possible(last_call_, stream_.device())) cudaStreamSynchronize(stream_.get());
  }

  std::string name() const override { return "cuda"; }
  Resident* resident() override { return this; }

  ReturnTally sample(const DepthJob& job, Statistics& out) override {
    Sight unused;
    return observe({job, job, false}, out, unused);
  }

  ReturnTally sample(const CloudJob& job, Statistics& out) override {
    Sight unused;
    return observe({job, job, false}, out, unused);
  }

  ReturnTally observe(const FrameJob<DepthJob>& job, Statistics& out, Sight& sight) override {
    const Call call(stream_, "gpblox::sample");
    return depth_sampler_.observe(job, out, sight);
  }

  ReturnTally observe(const FrameJob<CloudJob>& job, Statistics& out, Sight& sight) override {
    const Call call(stream_, "gpblox::sample");
    return cloud_sampler_.observe(job, out, sight);
  }

  int solve(const LeafJobs& jobs, Moment moment) override {
    if (jobs.leaves.empty()) return 0;
    const Call call(stream_, "gpblox::solve");
    solver_.solve(jobs.leaves, send_points(jobs), moment);
    stream_.synchronize();
    return solver_.take_retries();
  }

  void update(const LeafJobs& jobs) override {
    if (jobs.leaves.empty()) return;
    const Call call(stream_, "gpblox::update");
    solver_.update(jobs.leaves, send_points(jobs));
    wait();
  }

  void predict(Span<const Probe> probes, Moment moment, Prediction* out) override {
    const Call call(stream_, "gpblox::predict");
    for_each_run(probes, kMaxProbes, [&](Span<const Probe> run) {
      queries_.answer(queries_.take(run), moment);
      const Span<const Prediction> answers = queries_.predictions();
      for (std::size_t i = 0; i < run.size(); ++i) out[run[i].index] = answers[i];
    });
  }

  void predict_tiles(Span<const Tile> tiles, int subdivisions, TileMeans* out) override {
    const Call call(stream_, "gpblox::predict_tiles");
    for_each_run(tiles, kMaxProbes / kBlockPoints, [&](Span<const Tile> run) {
      queries_.predict_tiles(run, subdivisions, std::exchange(out, out + run.size()));
    });
  }

  std::string admit(const void* first, std::size_t bytes) override {
    const Call call(stream_, "gpblox::admit");
    stream_.follow(stream_.callers());
    return why_unusable(stream_.device(), first, bytes);
  }

  Raster download(const Raster& image, std::size_t pixel_bytes) override {
    const Call call(stream_, "gpblox::download");
    return to_host(stream_, image, pixel_bytes, downloaded_);
  }

  void drop_weights(Slot slot) override { solver_.drop_weights(slot); }
  void drop_factor(Slot slot) override { solver_.drop_factor(slot); }
  void drop_precision(Slot slot) override { solver_.drop_precision(slot); }
  void drop_all() override {
    solver_.drop_all();
    layers_.clear();
  }

  void set_blocks(LayerId layer, const ObservationModel& model, Span<const BlockUpdate> blocks,
                  Span<const PointSums> sums) override {
    const Call call(stream_, "gpblox::send_blocks");
    layers_.set_blocks(layer, model, blocks, sums);
  }

  void set_roots(LayerId layer, Span<const RootLeaves> roots, std::size_t slot_count) override {
    const Call call(stream_, "gpblox::send_roots");
    layers_.set_roots(layer, roots, slot_count);
  }

  int solve(LayerId layer, Span<const LeafJob> leaves, Span<const LeafSupport> supports,
            Moment moment) override {
    const Call call(stream_, "gpblox::solve");
    solver_.solve(leaves, layers_.gather(layer, leaves, supports), moment);
    return solver_.take_retries();
  }

  void wait() override {
    const Call call(stream_, "gpblox::wait");
    stream_.synchronize();
    solver_.check_outcome();
  }

  Span<const Slot> route(LayerId layer, const Positions& positions) override {
    const Call call(stream_, "gpblox::route");
    return queries_.route(layers_.view(layer), positions);
  }

  void answer(Span<const Slot> slots, Moment moment) override {
    const Call call(stream_, "gpblox::predict");
    queries_.answer(slots, moment);
  }

  Span<const Prediction> predictions() override {
    const Call call(stream_, "gpblox::fetch");
    return queries_.predictions();
  }

  Span<const Reading> readings(const Calibration& calibration) override {
    const Call call(stream_, "gpblox::fetch");
    return queries_.readings(calibration);
  }

  void leave_readings(const Calibration& calibration, Reading* out) override {
    const Call call(stream_, "gpblox::leave");
    queries_.leave_readings(calibration, out);
  }

  void start_rays(const RayView& view, Reading* out) override {
    const Call call(stream_, "gpblox::ray_cast");
    rays_.start(view, out);
  }

  Positions advance_rays() override {
    const Call call(stream_, "gpblox::ray_cast");
    const Positions next = rays_.advance(layers_.view(0), queries_.on_device());
    solver_.check_outcome();
    return next;
  }

  Span<const Reading> ray_hits() override {
    const Call call(stream_, "gpblox::fetch");
    return rays_.hits();
  }

  SurfaceSize march(const LatticeJob& lattice) override {
    const Call call(stream_, "gpblox::march");
    const SurfaceSize size =
        marcher_.march(layers_.view(0), solver_.lattice_model(lattice.subdivisions), lattice);
    solver_.check_outcome();
    return size;
  }

  void fetch_surface(Double3* vertices, Triangle* triangles, std::uint32_t* ends) override {
    const Call call(stream_, "gpblox::fetch");
    marcher_.fetch(vertices, triangles, ends);
  }

  Positions surface_vertices() override { return marcher_.vertices(); }

  void leave_mesh(const Calibration& calibration, float max_variance, MeshTarget& to) override {
    const Call call(stream_, "gpblox::leave");
    marcher_.leave(queries_.on_device(), calibration, max_variance, to);
    solver_.check_outcome();
  }

  const std::shared_ptr<ObstacleDevice>& obstacles() override { return obstacles_; }

  Sighted sight(const SightingWork& work) override {
    const Call call(stream_, "gpblox::obstacles");
    return sighter_.sight(layers_.view(0), work);
  }

 private:
  const TrainingPoint* send_points(const LeafJobs& jobs) {
    return points_.send(stream_, jobs.points.subspan(0, points_of(jobs.leaves)));
  }

  std::optional<Call> last_call_;  ///< It outlasts the members below, as they free their memory.
  Stream stream_;
  Solver solver_;
  Layers layers_{stream_};
  Queries queries_{stream_, solver_};
  RayCaster rays_{stream_};
  Marcher marcher_{stream_};
  Sighter sighter_{stream_};
  std::shared_ptr<ObstacleDevice> obstacles_ = make_obstacle_device(stream_);
  FrameOutput output_{stream_};
  DepthSampler depth_sampler_{stream_, output_};
  CloudSampler cloud_sampler_{stream_, output_};

  // Kept between calls for their memory only.
  Upload<TrainingPoint> points_;
  PinnedBuffer<char> downloaded_;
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
