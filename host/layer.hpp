#pragma once

#include <vector>

#include "host/bulk.hpp"
#include "host/change_log.hpp"
#include "host/octree.hpp"
#include "host/scheduler.hpp"
#include "host/store.hpp"
#include "host/training_set.hpp"

namespace gpblox::host {

struct LayerSettings {
  ObservationModel observations;
  TreeShape shape;
};

/// One signed-distance function: its statistics, and the posterior that is cached from them.
class Layer {
 public:
  /// Layers share a scheduler, and so one cache.
  Layer(kernels::LayerId id, const LayerSettings& settings,
        const Store<kernels::Crossings>& free_space, Scheduler& scheduler, ChangeLog& changes)
      : training_(settings.observations, store_, free_space),
        tree_(settings.shape, training_),
        mirror_(id, store_, training_, tree_),
        scheduler_(scheduler),
        changes_(changes) {}
  Layer(const Layer&) = delete;
  Layer& operator=(const Layer&) = delete;

  void add(const kernels::BlockList<kernels::Moments>& batch) {
    store_.add(batch);
    if (has_device()) mirror_.note_sums();
  }

  /// Takes note that these free-space cells have changed.
  void reconsider(kernels::BlockMask cells) { training_.reconsider(cells); }

  /// Solves every leaf whose data has changed.
  void update();

  /// Brings the tree and the change log up to date, and solves nothing.
  void refresh();

  /// As predict() for the mean, but with bits that do not depend on how leaves were last updated.
  void predict_exactly(kernels::Span<const kernels::Double3> positions,
                       kernels::Span<kernels::Prediction> out);

  /// The same on a lattice, for leaves that leaf_at() has given since the last refresh.
  void predict_exactly(kernels::Span<const kernels::Tile> tiles, int subdivisions,
                       kernels::TileMeans* out);

  /// The posterior at positions given in voxels. Where there is no leaf, the gap is infinite and
  /// the rest NaN.
  void predict(kernels::Span<const kernels::Double3> positions, kernels::Moment moment,
               kernels::Span<kernels::Prediction> out);

  /// The same with variances, for one sweep over many leaves: it keeps no factors.
  void predict_once(kernels::Span<const kernels::Double3> positions,
                    kernels::Span<kernels::Prediction> out);

  /// Solves the leaves of some tiles as predict_exactly() would.
  void solve_exactly(kernels::Span<const kernels::Tile> tiles) { scheduler_.refactor_for(tiles); }

  /// Whether the back end keeps a copy of the layer. The next three need that.
  bool has_device() const { return scheduler_.backend().resident() != nullptr; }
  /// The device, with the layer's sums up to date. It refreshes nothing.
  kernels::Resident& device_with_sums();
  /// The same with its training points and leaves, too.
  kernels::Resident& current_device();
  /// As predict(), but leaves the answers with the device.
  kernels::Resident& ask_device(const kernels::Positions& positions, kernels::Moment moment);

  // These five are as of the last refresh.

  const Leaf* leaf_at(Int3 point) const { return tree_.find(point); }
  /// The points that train the GP, in the blocks that meet a box, in canonical order.
  std::vector<kernels::BlockMask> training_points(kernels::Box points) const;
  /// The blocks with training points in a chunk or within a step of it, and perhaps more.
  kernels::Span<const Support::Entry> blocks_around(Int3 chunk) const {
    static_assert(kChunkSide == kRootSide);
    return tree_.blocks_around(chunk);
  }
  /// Null if nothing was observed there.
  const TrainingBlock* training_block(Int3 key) const;
  const std::deque<TrainingBlock>& training_blocks() const { return training_.blocks(); }

  std::size_t training_count();
  std::size_t bytes() const {
    return store_.bytes() +
           store_.blocks().size() * (sizeof(TrainingBlock) + 4 * sizeof(Support::Entry));
  }
  std::size_t leaf_count();

  const Store<kernels::Moments>& store() const { return store_; }

 private:
  kernels::Probe probe_at(kernels::Double3 position, std::size_t index) const;
  void answer(kernels::Span<const kernels::Probe> probes, kernels::Moment moment,
              kernels::Span<kernels::Prediction> out);
  /// A probe for each position that has a leaf.
  kernels::Span<const kernels::Probe> locate(kernels::Span<const kernels::Double3> positions);

  Store<kernels::Moments> store_;
  TrainingSet training_;
  Octree tree_;
  LayerMirror mirror_;
  Scheduler& scheduler_;
  ChangeLog& changes_;

  // Kept between calls for its memory only.
  RawVector<kernels::Probe> probes_;
};

}  // namespace gpblox::host
