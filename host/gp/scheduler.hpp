#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "host/gp/cost_model.hpp"
#include "host/gp/matrix_cache.hpp"
#include "host/gp/octree.hpp"
#include "host/gp/weight_ages.hpp"

namespace gpblox::host {

class LayerGp;

enum class UpdatePolicy { kByCost, kRefactor, kIncremental };

/// When a layer's changed leaves are solved, if no query needs them before.
enum class Solving : std::uint8_t { kOnUpdate, kWhenAsked };

struct SolveCounts {
  std::uint64_t refactored = 0;
  std::uint64_t updated = 0;  ///< Through the precision, including those that built it.
  std::uint64_t retries = 0;  ///< Factorisations that needed jitter.
  double flops = 0;           ///< Of the factorisations, at n³/3 each.
};

/// Leaves of one layer, for which an executor is to solve (K + Σ) α = ζ − μ₀. Their earlier
/// factors are dropped.
struct SolveJob {
  LayerGp& layer;
  kernels::Span<const Leaf* const> leaves;
  /// For a Cholesky factorisation: whether the factor is kept. An earlier precision stays.
  kernels::Moment moment;
  /// If not null, α is found through the precision Z = (K + Σ)⁻¹ instead, from these points: a
  /// rank-one update for each kept point whose noise has changed, then a block append.
  const kernels::LeafJobs* increments;
  /// Else the executor may return once the work is queued, and report a failure later.
  bool must_finish;
};

struct SolveOutcome {
  int retries;  ///< Those that have come to light since the last job.
  bool is_finished;
};

/// Leaves as the kernels take them. It keeps its memory from one use to the next.
class LeafList {
 public:
  /// Lists jobs whose points follow one another.
  kernels::Span<kernels::LeafJob> list(kernels::Span<const Leaf* const> leaves);
  /// Also works out their training points.
  kernels::LeafJobs gather(kernels::Span<const Leaf* const> leaves);

  std::vector<kernels::LeafJob> jobs;
  std::vector<kernels::TrainingPoint> points;
};

/// Keeps an executor's slots in step with the leaves of any number of layers and maps, under one
/// budget for their matrices. Nothing is solved until it is needed.
///
/// A list of slots is of one layer, which has been refreshed, and names each slot once.
class Scheduler {
 public:
  using Slots = kernels::Span<const kernels::Slot>;
  using Solve = std::function<SolveOutcome(const SolveJob&)>;
  using Release = std::function<void(kernels::Slot, kernels::SlotPart)>;

  /// A precision is rebuilt after this many rank-one terms, which bounds its drift.
  static constexpr int kMaxRankOneUpdates = 4096;

  struct Settings {
    UpdatePolicy policy;
    std::size_t cache_bytes;
    std::size_t leaves_per_wave;  ///< The most whose matrices are made together.
    CostModel costs = {};
  };

  Scheduler(const Settings& settings, Solve solve, Release release)
      : settings_(settings),
        solve_(std::move(solve)),
        release_(std::move(release)),
        cache_(settings.cache_bytes) {}

  /// Gives new leaves a slot, and marks changed ones dirty.
  void note(const Octree::Changes& changes, LayerGp& layer, Solving solving);
  /// Frees the slot of a leaf that is gone.
  void remove(kernels::Slot slot);
  /// Counts a batch. Leaves that have gone cold lose their weights until they are asked again.
  void age();

  /// Brings the weights of a layer's changed leaves up to date.
  void solve_all(LayerGp& layer);
  /// The same for as many as fit in the time, nearest first, and at least a few. Returns how many
  /// are left.
  std::size_t solve_near(LayerGp& layer, kernels::Double3 position, double seconds);

  /// Whether the weights of every leaf are known to be up to date.
  bool is_current() const { return dirty_.empty() && !has_unlisted_; }
  /// The slots of some probes or tiles.
  template <class Item>
  std::vector<kernels::Slot> slots_of(kernels::Span<const Item> items);

  /// Brings the weights of some leaves up to date.
  void solve(Slots slots, bool must_finish = false);
  /// The same by factorisation alone, so that no weight depends on the order of past updates.
  void solve_exactly(Slots slots);
  /// Calls `work` on waves of the slots, each while all of its leaves have factors.
  void with_factors(Slots slots, const std::function<void(Slots)>& work);
  /// Lets `solve_wave` factor each wave itself and keep no factor, which suits leaves that will
  /// have changed before they are asked again.
  void solve_in_passing(Slots slots, const std::function<int(Slots, const SolveJob&)>& solve_wave);

  std::size_t slot_count() const { return states_.size(); }
  SolveCounts& counts() { return counts_; }
  /// About what the leaves and their weights take.
  std::size_t leaf_bytes() const {
    return 240 * (states_.size() - free_slots_.size()) + ages_.bytes();
  }
  std::size_t cached_bytes() const { return cache_.bytes(); }
  std::size_t bytes() const { return leaf_bytes() + cached_bytes(); }

 private:
  struct State {
    const Leaf* leaf = nullptr;
    LayerGp* layer = nullptr;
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

  static std::size_t matrix_bytes(kernels::SlotPart kind, int size);

  /// Moves a layer's dirty slots to the end of `dirty_`, and returns how many there are.
  std::size_t sift_dirty(const LayerGp& layer);
  void solve_last_dirty(std::size_t count, bool must_finish);
  bool prefers_incremental(State& state) const;
  SolveJob job_for(Slots slots, kernels::Moment moment, bool must_finish);
  void refactor(Slots slots, kernels::Moment moment, bool must_finish = false);
  /// Returns their work, as the cost model counts it.
  double note_refactored(Slots slots, int retries);
  void update(Slots slots);

  /// Cuts `slots` into runs whose matrices fit the cache together, or single slots.
  std::vector<Slots> waves_of(Slots slots, kernels::SlotPart kind) const;
  /// Calls `work` once the cache has room for the wave's matrices.
  template <class Work>
  void with_room(Slots wave, kernels::SlotPart kind, Work work);
  void drop(kernels::Slot slot, kernels::SlotPart kind);
  void release(kernels::Slot slot, kernels::SlotPart kind);

  Settings settings_;
  Solve solve_;
  Release release_;
  MatrixCache cache_;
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
  std::vector<const Leaf*> leaves_;
  LeafList increments_;
};

template <class Item>
std::vector<kernels::Slot> Scheduler::slots_of(kernels::Span<const Item> items) {
  std::vector<kernels::Slot> slots;
  slots.reserve(std::min(items.size(), states_.size()));
  for (const Item& item : items) {
    if (is_marked_[item.slot] != 0) continue;
    is_marked_[item.slot] = 1;
    slots.push_back(item.slot);
  }
  for (const kernels::Slot slot : slots) is_marked_[slot] = 0;
  return slots;
}

}  // namespace gpblox::host
