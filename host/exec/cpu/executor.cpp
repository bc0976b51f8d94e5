#include "host/exec/executor.hpp"

#include <tbb/parallel_invoke.h>

#include <atomic>

#include "host/exec/cpu/marching_cubes.hpp"
#include "host/exec/cpu/ray_caster.hpp"
#include "kernels/bulk.hpp"
#include "kernels/cpu/cloud_sampler.hpp"
#include "kernels/cpu/depth_sampler.hpp"
#include "kernels/cpu/solver.hpp"
#include "kernels/object_pool.hpp"

namespace gpblox::host {
namespace {

using kernels::Moment;
using kernels::Prediction;
using kernels::Probe;
using kernels::Span;

/// A call's points are all gathered at once, so it takes fewer leaves if they are larger than this.
constexpr std::size_t kUsualLeafPoints = 96;

/// More leaves than this gain nothing from being solved together, and their points take memory.
std::size_t leaves_per_call(int threads) {
  return 384 * static_cast<std::size_t>(std::max(threads, 2));
}

Probe probe_at(const Octree& tree, kernels::Double3 position, std::size_t index) {
  const Leaf* leaf = is_on_grid(position) ? tree.find(kernels::nearest_point(position)) : nullptr;
  if (leaf == nullptr) return {{}, Leaf::kNoSlot, 0};
  return {(position - leaf->corner.cast<double>()).cast<float>(), leaf->slot,
          static_cast<std::uint32_t>(index)};
}

/// As admit() passes no device memory, the other operations never meet any.
class CpuExecutor final : public Executor {
 public:
  explicit CpuExecutor(const ExecutorSettings& settings)
      : Executor("cpu", {settings.policy, settings.cache_bytes, leaves_per_call(settings.threads)}),
        leaves_per_call_(leaves_per_call(settings.threads)),
        solver_(settings.model) {}

  std::string admit(const void* /*first*/, std::size_t /*bytes*/) override {
    return "the back end is the CPU, or has become so as backend_warning() tells; use host memory, "
           "and the calls that take it";
  }

  kernels::Raster download(const kernels::Raster& image, std::size_t /*pixel_bytes*/,
                           std::vector<char>& /*storage*/) override {
    return image;
  }

  kernels::ReturnTally observe(const AnyFrameJob& frame, kernels::Statistics& sums,
                               kernels::Sight& sight) override {
    kernels::ReturnTally tally{};
    std::visit(
        [&](const auto& job) {
          tbb::parallel_invoke([&] { sight = sight_of(job.whole, job.no_return_is_free); },
                               [&] { tally = sample(job.surface, sums); });
        },
        frame);
    return tally;
  }

  void clearance(const ClearanceQuery& query, Output<kernels::ClearanceReading> out) override {
    find_clearances(query, out.data);
  }

  void add_sums(const kernels::Statistics& batch, Layers& layers, GpCache& gp) override {
    layers.add(batch);
    gp.note(batch);
  }

  ObstacleLayer::Outcome update_obstacles(const ObstacleLayer::Frame& frame, GpCache& gp,
                                          ObstacleLayer& obstacles) override {
    return obstacles.add(frame, gp.layers());
  }

  void query(LayerGp& layer, const kernels::Positions& positions, Need need,
             const Answers& answers) override {
    Prediction* const out = std::get<Prediction*>(answers);
    const Span<const Probe> probes = locate(layer.tree(), positions, out);
    if (need == Need::kMean && scheduler().is_current())
      return solver_.predict(probes, Moment::kMean, out);
    const std::vector<kernels::Slot> slots = scheduler().slots_of(probes);
    if (need == Need::kMean || need == Need::kExactMean) {
      need == Need::kMean ? scheduler().solve(slots) : scheduler().solve_exactly(slots);
      return solver_.predict(probes, Moment::kMean, out);
    }
    bool is_sorted = false;
    const auto probes_in = [&](Scheduler::Slots wave) {
      if (wave.size() == slots.size()) return probes;
      if (!std::exchange(is_sorted, true)) sorter_.sort(probes, scheduler().slot_count());
      wave_probes_.clear();
      for (const kernels::Slot slot : wave) {
        for (const std::uint32_t i : sorter_.indices_of(slot)) wave_probes_.push_back(probes[i]);
      }
      return Span<const Probe>(wave_probes_);
    };
    if (need == Need::kVariance) {
      return scheduler().with_factors(slots, [&](Scheduler::Slots wave) {
        solver_.predict(probes_in(wave), Moment::kVariance, out);
      });
    }
    scheduler().solve_in_passing(slots, [&](Scheduler::Slots wave, const SolveJob& job) {
      return solver_.solve_and_predict(leaves_.gather(job.leaves), probes_in(wave), out);
    });
  }

  Surface mesh(GpCache& gp, const MeshJob& job) override {
    Lattice lattice = lattice_over(gp, job.chunks, job.subdivisions);
    const auto predict = [&](Span<const kernels::Tile> tiles, kernels::TileMeans* out) {
      scheduler().solve_exactly(scheduler().slots_of(tiles));
      solver_.predict_tiles(tiles, job.subdivisions, out);
    };
    sample_mean(gp.geometry(), predict, lattice);
    return march_cubes(lattice);
  }

  void ray_cast(GpCache& gp, const kernels::RayView& view,
                std::variant<RayHit*, kernels::Reading*> out) override {
    cast_rays(*this, gp, view, std::get<RayHit*>(out));
  }

 private:
  SolveOutcome solve(const SolveJob& job) override {
    if (job.increments != nullptr) {
      solver_.update(*job.increments);
      return {0, true};
    }
    const std::vector<const Leaf*> leaves = in_solving_order(job.leaves);
    int retries = 0;
    for (std::size_t first = 0, end = 0; first < leaves.size(); first = end) {
      const std::size_t last = std::min(leaves.size(), first + leaves_per_call_);
      for (std::size_t points = 0; end < last && points < kUsualLeafPoints * leaves_per_call_;)
        points += static_cast<std::size_t>(leaves[end++]->size);
      retries += solver_.solve(leaves_.gather({&leaves[first], end - first}), job.moment);
    }
    return {retries, true};
  }

  void release(kernels::Slot slot, kernels::SlotPart part) override { solver_.release(slot, part); }

  /// The solver takes like leaves together, so those should not be spread over its calls.
  std::vector<const Leaf*> in_solving_order(Span<const Leaf* const> leaves) const {
    if (leaves.size() <= leaves_per_call_) return {leaves.begin(), leaves.end()};
    std::vector<std::uint64_t> keys(leaves.size());
    for (std::size_t i = 0; i < keys.size(); ++i)
      keys[i] = static_cast<std::uint64_t>(leaves[i]->extent << 20 | leaves[i]->size / 8) << 32 | i;
    std::sort(keys.begin(), keys.end());
    std::vector<const Leaf*> sorted(keys.size());
    for (std::size_t i = 0; i < keys.size(); ++i) sorted[i] = leaves[keys[i] & UINT32_MAX];
    return sorted;
  }

  /// A probe for each position that has a leaf. The other positions are answered here.
  Span<const Probe> locate(const Octree& tree, const kernels::Positions& positions,
                           Prediction* out) {
    probes_.resize(positions.count);
    const auto has_no_leaf = [](const Probe& probe) { return probe.slot == Leaf::kNoSlot; };
    std::atomic<bool> some_have_none{false};
    kernels::for_each_index(positions.count, [&, positions](std::size_t i) {
      probes_[i] = probe_at(tree, positions[i], i);
      if (!has_no_leaf(probes_[i])) return;
      out[i] = Prediction::unknown();
      if (!some_have_none.load(std::memory_order_relaxed)) some_have_none = true;
    });
    if (some_have_none)
      probes_.erase(std::remove_if(probes_.begin(), probes_.end(), has_no_leaf), probes_.end());
    return probes_;
  }

  kernels::ReturnTally sample(const kernels::DepthJob& job, kernels::Statistics& out) {
    return depth_samplers_.use([&](auto& sampler) { return sampler.sample(job, out); });
  }
  kernels::ReturnTally sample(const kernels::CloudJob& job, kernels::Statistics& out) {
    return cloud_samplers_.use([&](auto& sampler) { return sampler.sample(job, out); });
  }

  std::size_t leaves_per_call_;
  kernels::cpu::Solver solver_;
  kernels::ObjectPool<kernels::cpu::DepthSampler> depth_samplers_;
  kernels::ObjectPool<kernels::cpu::CloudSampler> cloud_samplers_;

  // Kept between calls for their memory only.
  LeafList leaves_;
  kernels::RawVector<Probe> probes_, wave_probes_;
  kernels::cpu::ProbeSorter sorter_;
};

}  // namespace

std::unique_ptr<Executor> make_cpu_executor(const ExecutorSettings& settings) {
  return std::make_unique<CpuExecutor>(settings);
}

Availability cpu_availability() { return {true, kernels::cpu::target_name()}; }

}  // namespace gpblox::host
