#include "host/exec/executor.hpp"

#include <tbb/task_arena.h>

#include "host/exec/cuda/device_copies.hpp"
#include "host/exec/cuda/layer_mirror.hpp"
#include "kernels/bulk.hpp"
#include "kernels/cuda/cloud_sampler.hpp"
#include "kernels/cuda/depth_sampler.hpp"
#include "kernels/cuda/marcher.hpp"
#include "kernels/cuda/queries.hpp"
#include "kernels/cuda/ray_caster.hpp"

namespace gpblox::host {
namespace {

namespace cuda = kernels::cuda;
using kernels::Moment;
using kernels::Positions;
using kernels::Prediction;
using kernels::Span;

/// These keep thread numbers within 32 bits, and buffers small.
constexpr std::size_t kLeavesPerLaunch = 8192;
constexpr std::size_t kPositionsPerLaunch = std::size_t{1} << 20;

/// A GPU's solves are not waited for, so they cannot be timed against updates.
UpdatePolicy policy_for(UpdatePolicy wanted) {
  return wanted == UpdatePolicy::kByCost ? UpdatePolicy::kRefactor : wanted;
}

class CudaExecutor final : public Executor {
 public:
  explicit CudaExecutor(const ExecutorSettings& settings)
      : Executor("cuda", {policy_for(settings.policy), settings.cache_bytes, kLeavesPerLaunch}),
        has_memory_budget_(settings.has_memory_budget),
        stream_(settings.cuda_stream),
        solver_(stream_, settings.model, settings.vendor_solver) {}

  // Work may still be queued, and must not outlive its buffers.
  ~CudaExecutor() override {
    if (cuda::Call::if_possible(last_call_, stream_.device())) cudaStreamSynchronize(stream_.get());
  }

  std::string admit(const void* first, std::size_t bytes) override {
    const cuda::Call call(stream_, "gpblox::admit");
    const std::string problem = cuda::why_unusable(stream_.device(), first, bytes);
    return problem.empty() ? "" : problem + "; check its pointer and size";
  }

  kernels::Raster download(const kernels::Raster& image, std::size_t pixel_bytes,
                           std::vector<char>& storage) override {
    if (!image.on_device) return image;
    const Turn turn(*this, "gpblox::download", true);
    kernels::Raster copy = to_host(stream_, image, pixel_bytes, downloaded_);
    storage.assign(downloaded_.data(), downloaded_.data() + copy.bytes(pixel_bytes));
    copy.data = storage.data();
    return copy;
  }

  kernels::ReturnTally observe(const AnyFrameJob& frame, kernels::Statistics& sums,
                               kernels::Sight& sight) override {
    // While it has its turn, this thread must not take up another caller's frame.
    return tbb::this_task_arena::isolate([&] {
      if (const auto* depth = std::get_if<0>(&frame)) {
        const kernels::DepthJob& job = depth->whole;
        const Turn turn(*this, "gpblox::sample",
                        job.depth.on_device || job.color.on_device || job.labels.on_device);
        return depth_sampler_.observe(*depth, sums, sight);
      }
      const Turn turn(*this, "gpblox::sample", std::get<1>(frame).whole.points.on_device);
      return cloud_sampler_.observe(std::get<1>(frame), sums, sight);
    });
  }

  void clearance(const ClearanceQuery& query, Output<kernels::ClearanceReading> out) override {
    if (!out.on_device &&
        (has_memory_budget_ || query.positions.count <= ClearanceQuery::kFewPoints))
      return find_clearances(query, out.data);
    obstacles_->clearances({copy_to(*obstacles_, query.obstacles), query.positions, query.rules},
                           out.data, out.on_device);
  }

  void add_sums(const kernels::Statistics& batch, Layers& layers, GpCache& gp) override {
    layers.add(batch);
    gp.note(batch);
    mirror_of(gp.as_it_is(0)).note_sums();
    for (const auto& [label, list] : batch.classes) mirror_of(gp.as_it_is(label)).note_sums();
  }

  ObstacleLayer::Outcome update_obstacles(const ObstacleLayer::Frame& frame, GpCache& gp,
                                          ObstacleLayer& obstacles) override {
    const auto run = [&](const cuda::SightingWork& work) {
      const Turn turn(*this, "gpblox::obstacles");
      return sighter_.sight(mirror_of(gp.as_it_is(0)).with_blocks(port_).view(), work);
    };
    try {
      return obstacles.add(frame, gp.layers(), [&](const auto& seen, auto& jobs) {
        return sight_on_device(*obstacles_, run, obstacles.tree(), frame.sight, seen,
                               obstacles.model().dimensions, jobs);
      });
    } catch (const kernels::BackendFailure& failure) {
      survived_ = failure;
      return obstacles.add(frame, gp.layers());
    }
  }

  void query(LayerGp& layer, const Positions& positions, Need need, const Answers& out) override {
    const auto* const readings = std::get_if<DeviceReadings>(&out);
    for (std::size_t first = 0; first < positions.count; first += kPositionsPerLaunch) {
      const Turn turn(*this, "gpblox::query", readings != nullptr);
      ask(layer, positions.part(first, kPositionsPerLaunch), need);
      if (readings != nullptr) {
        queries_.leave(readings->calibration, readings->data + first);
      } else {
        queries_.fetch(std::get<Prediction*>(out) + first);
      }
    }
  }

  Surface mesh(GpCache& gp, const MeshJob& job) override {
    const Lattice lattice = lattice_over(gp, job.chunks, job.subdivisions);
    const std::vector<kernels::BrickLinks> links = lattice.links();
    LayerGp& layer = gp.geometry();
    const Turn turn(*this, "gpblox::mesh", job.on_device != nullptr);
    scheduler().solve_exactly(slots_under(layer, lattice));
    const kernels::SurfaceSize size =
        marcher_.march(view_of(layer), solver_.lattice_model(job.subdivisions),
                       {lattice.bricks, links, job.subdivisions, lattice.planar});
    Surface surface;
    if (job.on_device != nullptr && size.triangles > 0) {
      ask(layer, marcher_.vertices(), Need::kVariance);
      marcher_.leave(queries_.on_device(), *job.on_device);
    } else if (job.on_device == nullptr && size.vertices > 0) {
      surface.vertices.resize(size.vertices);
      surface.triangles.resize(size.triangles);
      std::vector<std::uint32_t> ends(lattice.bricks.size());
      marcher_.fetch(surface.vertices.data(), surface.triangles.data(), ends.data());
      surface.list_blocks(lattice, ends);
    }
    solver_.check_outcome();
    return surface;
  }

  void ray_cast(GpCache& gp, const kernels::RayView& view,
                std::variant<RayHit*, kernels::Reading*> out) override {
    RayHit* const* const hits = std::get_if<RayHit*>(&out);
    LayerGp& layer = gp.geometry();
    {
      const Turn turn(*this, "gpblox::ray_cast", hits == nullptr);
      rays_.start(view, hits == nullptr ? std::get<kernels::Reading*>(out) : nullptr);
      for (Positions next; (next = rays_.advance(view_of(layer), queries_.on_device())).count > 0;)
        ask(layer, next, Need::kVariance);
      solver_.check_outcome();
      if (hits == nullptr) return;
      const Span<const kernels::Reading> found = rays_.hits();
      std::transform(found.begin(), found.end(), *hits, [](auto hit) { return RayHit::of(hit); });
    }
    if (!gp.layers().classes.empty()) label_hits(gp, view, *hits);
  }

 private:
  /// A use of the stream, which frames being observed share with the other operations.
  class Turn {
   public:
    /// Work that uses the caller's memory waits for what the caller has queued.
    Turn(CudaExecutor& executor, const char* name, bool uses_callers_memory = false)
        : lock_(executor.stream_mutex_), call_(executor.stream_, name) {
      if (uses_callers_memory) executor.stream_.follow(executor.stream_.callers());
    }

   private:
    std::lock_guard<std::recursive_mutex> lock_;
    cuda::Call call_;
  };

  SolveOutcome solve(const SolveJob& job) override {
    const Turn turn(*this, "gpblox::solve");
    if (job.increments != nullptr) {
      solver_.update(job.increments->leaves, points_.send(stream_, job.increments->points));
    } else {
      for_each_run(job.leaves, kLeavesPerLaunch, [&](Span<const Leaf* const> leaves) {
        supports_.clear();
        for (const Leaf* leaf : leaves) supports_.push_back({leaf->corner, leaf->low()});
        const Span<const kernels::LeafJob> jobs = leaves_.list(leaves);
        const cuda::DeviceLayer& copy = mirror_of(job.layer).with_blocks(port_);
        solver_.solve(jobs, port_.gather(copy, jobs, supports_), job.moment);
      });
    }
    if (job.must_finish) stream_.synchronize();
    return {solver_.take_retries(), job.must_finish};
  }

  void release(kernels::Slot slot, kernels::SlotPart part) override { solver_.release(slot, part); }

  /// A mirror whose layer is gone keeps its device memory for the next layer.
  LayerMirror& mirror_of(LayerGp& layer) {
    if (!layer.mirror) {
      const auto is_idle = [](const auto& mirror) { return mirror.use_count() == 1; };
      auto idle = std::find_if(mirrors_.begin(), mirrors_.end(), is_idle);
      if (idle == mirrors_.end()) idle = mirrors_.insert(idle, std::make_shared<LayerMirror>());
      (*idle)->follow(layer);
      layer.mirror = *idle;
    }
    return *static_cast<LayerMirror*>(layer.mirror.get());
  }

  cuda::LayerView view_of(LayerGp& layer) {
    return mirror_of(layer).with_leaves(port_, scheduler().slot_count()).view();
  }

  /// Leaves the answers with `queries_`.
  void ask(LayerGp& layer, const Positions& positions, Need need) {
    const Scheduler::Slots slots = queries_.route(view_of(layer), positions);
    if (need == Need::kMean || need == Need::kExactMean) {
      need == Need::kMean ? scheduler().solve(slots) : scheduler().solve_exactly(slots);
      return queries_.answer(slots, Moment::kMean);
    }
    scheduler().with_factors(
        slots, [&](Scheduler::Slots wave) { queries_.answer(wave, Moment::kVariance); });
  }

  /// The leaves from which a lattice takes its values.
  std::vector<kernels::Slot> slots_under(const LayerGp& layer, const Lattice& lattice) {
    std::vector<kernels::Tile> tiles;
    for (const kernels::Brick& brick : lattice.bricks) {
      for_each_leaf(layer, {brick.block, brick.wanted},
                    [&](auto /*points*/, const Leaf& leaf, Int3 /*corner*/, int /*side*/) {
                      tiles.push_back({leaf.slot, {}});
                    });
    }
    return scheduler().slots_of<kernels::Tile>(tiles);
  }

  void label_hits(GpCache& gp, const kernels::RayView& view, RayHit* hits) {
    kernels::RawVector<kernels::Double3> positions(view.pixels());
    kernels::RawVector<Prediction> on_surface(view.pixels());
    for_each_in_box({}, Int3{view.width - 1, view.height - 1, 0}, [&](Int3 at) {
      kernels::Ray ray = view.ray_at(at.x, at.y, 0, 0);
      ray.along = hits[ray.pixel].depth_m / ray.depth_per_step;
      positions[ray.pixel] = ray.position(view.pose);
      on_surface[ray.pixel] = ray.has_ended() ? Prediction::unknown() : Prediction{};
    });
    const ClassPosterior classes = classify(gp, Positions::of(positions), on_surface.data());
    for (std::size_t i = 0; i < view.pixels(); ++i) {
      if (const ClassEvidence* best = classes.best(i)) hits[i].label = best->label;
    }
  }

  bool has_memory_budget_;
  std::recursive_mutex stream_mutex_;
  /// It outlasts the members below, as they free their memory.
  std::optional<cuda::Call> last_call_;
  cuda::Stream stream_;
  cuda::Solver solver_;
  cuda::LayerPort port_{stream_};
  std::vector<std::shared_ptr<LayerMirror>> mirrors_;
  cuda::Queries queries_{stream_, solver_};
  cuda::RayCaster rays_{stream_};
  cuda::Marcher marcher_{stream_};
  cuda::Sighter sighter_{stream_};
  std::shared_ptr<cuda::ObstacleDevice> obstacles_ =
      std::make_shared<cuda::ObstacleDevice>(stream_);
  cuda::FrameOutput output_{stream_};
  cuda::DepthSampler depth_sampler_{stream_, output_};
  cuda::CloudSampler cloud_sampler_{stream_, output_};

  // Kept between calls for their memory only.
  LeafList leaves_;
  std::vector<cuda::LeafSupport> supports_;
  cuda::Upload<kernels::TrainingPoint> points_;
  cuda::PinnedBuffer<char> downloaded_;
};

}  // namespace

Availability cuda_availability() {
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

std::unique_ptr<Executor> make_cuda_executor(const ExecutorSettings& settings) {
  int device = 0;
  cuda::check(cudaGetDevice(&device), "finding a device");
  const cuda::Call call(device, "gpblox::start");
  return std::make_unique<CudaExecutor>(settings);
}

}  // namespace gpblox::host
