#pragma once

#include <Eigen/Core>
#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "host/gp/class_posterior.hpp"
#include "host/gp/lattice.hpp"
#include "host/obstacles/clearance.hpp"
#include "host/obstacles/layer.hpp"
#include "kernels/surface/rays.hpp"

namespace gpblox::host {

using AnyFrameJob =
    std::variant<kernels::FrameJob<kernels::DepthJob>, kernels::FrameJob<kernels::CloudJob>>;

/// Where results go: to the host's memory, or to device memory that admit() has passed.
template <class T>
struct Output {
  T* data;
  bool on_device = false;
};

/// How much of the posterior a query needs.
enum class Need {
  kMean,
  /// The mean, with bits that do not depend on how the leaves were last updated.
  kExactMean,
  kVariance,
  /// The variance, in one sweep over many leaves whose factors are not worth keeping.
  kVarianceOnce,
};

/// Answers to be left in device memory, in metres.
struct DeviceReadings {
  kernels::Reading* data;
  kernels::Calibration calibration;
};

/// Where there is no leaf, a Prediction has an infinite gap, and the rest is NaN.
using Answers = std::variant<kernels::Prediction*, DeviceReadings>;

struct MeshJob {
  kernels::Span<const Int3> chunks;
  int subdivisions;
  /// If not null, the sure part of the surface is appended there, and none is returned.
  kernels::MeshTarget* on_device = nullptr;
};

/// What a pixel sees. Hits that are left on a device are Readings, without labels.
struct RayHit {
  float depth_m, variance_m2;
  Eigen::Vector3f normal;
  Label label;

  static RayHit of(const kernels::Reading& hit, const ClassEvidence* best = nullptr) {
    const auto [x, y, z] = hit.gradient;
    return {hit.distance, hit.variance, {x, y, z}, best == nullptr ? Label{0} : best->label};
  }
};

struct ExecutorSettings {
  kernels::Model model;
  UpdatePolicy policy = UpdatePolicy::kRefactor;
  std::size_t cache_bytes = std::size_t{64} << 20;  ///< For the leaves' matrices.
  int threads = 1;
  /// Under a memory budget, a device is not to hold all the obstacles unasked.
  bool has_memory_budget = false;
  /// The caller's cudaStream_t. If null, the CUDA executor makes its own.
  void* cuda_stream = nullptr;
  /// Solves every leaf with cuSOLVER and cuBLAS, not just those too large for shared memory.
  bool vendor_solver = false;
};

/// All the arithmetic of mapping, on one kind of processor. An executor belongs to no map: each
/// operation is given the layers, cache or obstacles that it works on. Its own state is the slots
/// in which leaves keep their weights and matrices, so it must outlive the caches that use it.
///
/// An operation that throws kernels::BackendFailure has changed no layer and no obstacle.
class Executor {
 public:
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;
  virtual ~Executor() = default;

  const std::string& name() const { return name_; }
  Scheduler& scheduler() { return scheduler_; }

  // Any thread may call the first four operations at any time.

  /// Why the caller's device memory cannot be used and what to do about it, or nothing.
  virtual std::string admit(const void* first, std::size_t bytes) = 0;
  /// An image in host memory: the image itself, or a copy in `storage`.
  virtual kernels::Raster download(const kernels::Raster& image, std::size_t pixel_bytes,
                                   std::vector<char>& storage) = 0;
  /// Fills empty `sums` and `sight` with what one frame says. The blocks come in any order.
  virtual kernels::ReturnTally observe(const AnyFrameJob& frame, kernels::Statistics& sums,
                                       kernels::Sight& sight) = 0;
  virtual void clearance(const ClearanceQuery& query, Output<kernels::ClearanceReading> out) = 0;

  // One thread at a time may call the others.

  /// Never fails for a device's sake.
  virtual void add_sums(const kernels::Statistics& batch, Layers& layers, GpCache& gp) = 0;
  /// The frame's sums have been added already, so the host finishes the work if a device fails.
  virtual ObstacleLayer::Outcome update_obstacles(const ObstacleLayer::Frame& frame, GpCache& gp,
                                                  ObstacleLayer& obstacles) = 0;
  /// Solves the leaves that the positions need, and no others. The layer has been refreshed.
  virtual void query(LayerGp& layer, const kernels::Positions& positions, Need need,
                     const Answers& out) = 0;
  /// The zero level of the geometry's mean.
  virtual Surface mesh(GpCache& gp, const MeshJob& job) = 0;
  /// Writes a hit for each pixel, row by row.
  virtual void ray_cast(GpCache& gp, const kernels::RayView& view,
                        std::variant<RayHit*, kernels::Reading*> out) = 0;

  /// host::classify(), through query().
  ClassPosterior classify(GpCache& gp, const kernels::Positions& positions,
                          const kernels::Prediction* geometry) {
    return host::classify(gp, positions, geometry, [&](LayerGp& layer, auto some, auto* out) {
      query(layer, kernels::Positions::of(some), Need::kVariance, out);
    });
  }

  /// A failure that an operation has worked around. The executor must then be replaced.
  const std::optional<kernels::BackendFailure>& survived_failure() const { return survived_; }

 protected:
  Executor(std::string name, const Scheduler::Settings& settings)
      : name_(std::move(name)),
        scheduler_(
            settings, [this](const SolveJob& job) { return solve(job); },
            [this](kernels::Slot slot, kernels::SlotPart part) { release(slot, part); }) {}

  std::optional<kernels::BackendFailure> survived_;

 private:
  // The scheduler alone calls these two.
  virtual SolveOutcome solve(const SolveJob& job) = 0;
  virtual void release(kernels::Slot slot, kernels::SlotPart part) = 0;

  std::string name_;
  Scheduler scheduler_;
};

/// For the best SIMD target of this processor. It runs on the threads of the oneTBB arena that
/// calls it.
std::unique_ptr<Executor> make_cpu_executor(const ExecutorSettings& settings);
/// On the calling thread's current device. Throws kernels::BackendFailure.
std::unique_ptr<Executor> make_cuda_executor(const ExecutorSettings& settings);

struct Availability {
  bool present;
  /// The SIMD target or the calling thread's current device, or why there is none.
  std::string description;
};

Availability cpu_availability();
Availability cuda_availability();

}  // namespace gpblox::host
