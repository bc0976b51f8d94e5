#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "host/cost_model.hpp"
#include "host/layer_mirror.hpp"
#include "host/matrix_cache.hpp"
#include "host/weight_ages.hpp"
#include "kernels/backend.hpp"

namespace gpblox::host {

enum class UpdatePolicy { kByCost, kRefactor, kIncremental };

/// When a layer's changed leaves are solved, if no query needs them before.
enum class Solving : std::uint8_t { kOnUpdate, kWhenAsked };

struct SolveCounts {
  std::uint64_t refactored = 0;
  std::uint64_t updated = 0;  ///< Through the precision, including those that built it.
  std::uint64_t retries = 0;  ///< Factorisations that needed jitter.
  double flops = 0;           ///< Of the factorisations, at n³/3 each.
};

/// Keeps a back end's slots in step with an octree's leaves, doing no work until it is needed.
class Scheduler {
 public:
  /// A precision is rebuilt after this many rank-one terms, which bounds its drift.
  static constexpr int kMaxRankOneUpdates = 4096;

  Scheduler(kernels::Backend& backend, UpdatePolicy policy, std::size_t cache_bytes,
            const CostModel& costs = {})
      : backend_(&backend), policy_(policy), cache_(cache_bytes), costs_(costs) {}

  /// Gives new leaves a slot, and marks changed ones dirty. A back end with memory of its own
  /// needs their layer's mirror.
  void note(const Octree::Changes& changes, Solving solving = Solving::kOnUpdate,
            LayerMirror* mirror = nullptr);

  /// Counts a batch. Leaves that have gone cold lose their weights, and are solved again when they
  /// are asked.
  void age();

  /// Brings the weights of every leaf up to date.
  void solve_all();

  /// The same for as many as fit in the time, nearest first, and at least a few. Returns how many
  /// are left.
  std::size_t solve_near(kernels::Double3 position, double seconds);

  /// Solves the leaves of these probes by refactoring alone, so that no weight depends on the order
  /// of past updates.
  void refactor_for(kernels::Span<const kernels::Probe> probes);
  void refactor_for(kernels::Span<const kernels::Tile> tiles);

  using Answerer = std::function<void(kernels::Span<const kernels::Probe>)>;

  /// Solves the leaves that probes need and no others, and calls `answer` on the probes whose
  /// leaves are ready: once, or several times if their factors do not fit the cache together.
  void prepare(kernels::Span<const kernels::Probe> probes, kernels::Moment moment,
               const Answerer& answer);

  /// The same for the leaves of one layer, each listed once.
  void prepare_slots(kernels::Span<const kernels::Slot> slots, kernels::Moment moment,
                     const std::function<void(kernels::Span<const kernels::Slot>)>& answer);

  /// Predicts with variances, from new factors that are not kept: for leaves that will have changed
  /// before they are asked again, or are too many to cache.
  void predict_once(kernels::Span<const kernels::Probe> probes, kernels::Prediction* out);

  /// Moves to a back end that holds nothing yet. The old one is not called again.
  void rebind(kernels::Backend& backend);

  kernels::Backend& backend() const { return *backend_; }
  std::size_t slot_count() const { return states_.size(); }
  const SolveCounts& counts() const { return counts_; }
  /// About what the leaves and their weights take.
  std::size_t leaf_bytes() const { return 240 * states_.size() + ages_.bytes(); }
  std::size_t cached_bytes() const { return cache_.bytes(); }

 private:
  struct State {
    const Leaf* leaf = nullptr;
    LayerMirror* mirror = nullptr;
    bool dirty = false;
    bool listed = false;  ///< In `dirty_`.
    bool has_factor = false;
    bool from_precision = false;
    Solving solving = Solving::kOnUpdate;
    int changes = 0;   ///< Since its weights were solved.
    float regret = 0;  ///< Seconds that having a precision would have saved.
    int rank_one_updates = 0;
    std::vector<kernels::TrainingPoint> order;  ///< The rows of its precision, if it has one.
  };

  static std::size_t matrix_bytes(MatrixCache::Kind kind, int size);

  void weed_dirty();
  void solve_weights(kernels::Span<const kernels::Slot> slots);
  bool prefers_incremental(State& state) const;
  /// It may reorder them.
  void refactor(std::vector<kernels::Slot>& slots, kernels::Moment moment);
  /// Returns their work, as the cost model counts it.
  double note_refactored(kernels::Span<const kernels::Slot> slots, int retries);
  void update(kernels::Span<const kernels::Slot> slots);
  /// Fills `jobs_`, takes note of the room that their weights will need, and counts their points.
  std::uint32_t list_jobs(kernels::Span<const kernels::Slot> slots);
  /// Also fills `points_`.
  void gather(kernels::Span<const kernels::Slot> slots);
  void refactor_on(kernels::Resident& device, kernels::Span<const kernels::Slot> slots,
                   kernels::Moment moment);
  /// Puts those with a factor first, before new ones push them out of the cache.
  std::vector<kernels::Slot> cached_first(std::vector<kernels::Slot> slots) const;
  /// Calls `work` while all of a wave have factors.
  template <class Work>
  void with_factors(kernels::Span<const kernels::Slot> wave, Work work);
  void refactor_inexact(kernels::Span<const kernels::Slot> slots);
  /// Of probes or tiles, each once.
  template <class Item>
  std::vector<kernels::Slot> slots_of(kernels::Span<const Item> items);

  /// Cuts `slots` into runs whose matrices fit the cache together, or single slots.
  std::vector<kernels::Span<const kernels::Slot>> waves_of(kernels::Span<const kernels::Slot> slots,
                                                           MatrixCache::Kind kind) const;
  /// Calls `work` on each wave of `slots`, with the probes of its leaves.
  template <class Work>
  void in_waves(kernels::Span<const kernels::Slot> slots,
                kernels::Span<const kernels::Probe> probes, Work work);
  /// Calls `work` once the cache has room for the wave's matrices.
  template <class Work>
  void with_room(kernels::Span<const kernels::Slot> wave, MatrixCache::Kind kind, Work work);
  void drop(kernels::Slot slot, MatrixCache::Kind kind);
  void release(kernels::Slot slot, MatrixCache::Kind kind);

  kernels::Backend* backend_;
  UpdatePolicy policy_;
  MatrixCache cache_;
  CostModel costs_;
  SolveCounts counts_;
  std::vector<State> states_;
  std::vector<kernels::Slot> free_slots_;
  std::vector<kernels::Slot> dirty_;
  std::vector<std::uint8_t> is_marked_;  ///< Per slot; all zero between calls.
  WeightAges ages_;
  bool has_unlisted_ = false;  ///< Some leaves may be dirty without being in `dirty_`.

  // Kept between calls for their memory only.
  std::vector<kernels::Slot> to_refactor_;
  std::vector<kernels::Slot> to_update_;
  std::vector<kernels::LeafJob> jobs_;
  std::vector<kernels::LeafSupport> supports_;
  std::vector<kernels::TrainingPoint> points_;
};

}  // namespace gpblox::host
