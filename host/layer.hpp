#pragma once

#include <vector>

#include "host/octree.hpp"
#include "host/scheduler.hpp"
#include "host/store.hpp"
#include "host/training_set.hpp"

namespace gpblox::host {

/// The map is unknown farther than this, in voxels, from every training point.
constexpr float kKnownRadius = 1;

struct LayerSettings {
  ObservationModel observations;
  TreeShape shape;
  UpdatePolicy policy;
  std::size_t cache_bytes;
};

/// One signed-distance function: its statistics, and the posterior that is cached from them.
class Layer {
 public:
  Layer(const LayerSettings& settings, const Store<kernels::Crossings>& free_space,
        kernels::Backend& backend)
      : training_(settings.observations, free_space),
        tree_(settings.shape),
        scheduler_(backend, settings.policy, settings.cache_bytes) {}

  void add(const kernels::BlockList<kernels::Moments>& batch) { store_.add(batch); }

  /// Takes note that these free-space cells have changed.
  void reconsider(kernels::BlockMask cells);

  /// Solves every leaf whose data has changed.
  void update();

  /// The posterior at positions given in voxels. Where there is no leaf, the gap is infinite and
  /// the rest NaN.
  void predict(kernels::Span<const kernels::Double3> positions, kernels::Moment moment,
               kernels::Span<kernels::Prediction> out);

  /// The points that train the GP.
  std::vector<kernels::BlockMask> training_points();
  std::size_t leaf_count();

  const Store<kernels::Moments>& store() const { return store_; }
  const Scheduler& scheduler() const { return scheduler_; }

 private:
  void refresh() { scheduler_.note(tree_.refresh(training_.refresh(store_))); }
  kernels::Probe locate(kernels::Double3 position) const;

  Store<kernels::Moments> store_;
  TrainingSet training_;
  Octree tree_;
  Scheduler scheduler_;

  // Kept between calls for their memory only.
  std::vector<kernels::Probe> probes_;
  std::vector<std::uint32_t> indices_;
};

}  // namespace gpblox::host
