#pragma once

#include <memory>
#include <vector>

#include "host/gp/change_log.hpp"
#include "host/gp/scheduler.hpp"

namespace gpblox::host {

struct LayerSettings {
  ObservationModel observations;
  TreeShape shape;
};

/// The Gaussian process over one layer of signed distances: its training points and its leaves.
/// The leaves' weights are in the slots of the executor whose scheduler this is given.
class LayerGp {
 public:
  LayerGp(const LayerSettings& settings, const Store<kernels::Moments>& sums,
          const Store<kernels::Crossings>& free_space, Solving solving, Scheduler& scheduler,
          ChangeLog& changes)
      : training_(settings.observations, sums, free_space),
        tree_(settings.shape, training_),
        solving_(solving),
        scheduler_(scheduler),
        changes_(changes) {}
  LayerGp(const LayerGp&) = delete;
  LayerGp& operator=(const LayerGp&) = delete;
  ~LayerGp();

  /// Brings the training points, the tree and the change log up to date, and solves nothing.
  void refresh();

  const Store<kernels::Moments>& sums() const { return training_.sums(); }

  // The rest is as of the latest refresh.

  TrainingSet& training() { return training_; }
  const TrainingSet& training() const { return training_; }
  const Octree& tree() const { return tree_; }
  /// Null if nothing was observed there.
  const TrainingBlock* training_block(Int3 key) const;
  std::size_t training_count() const;

  std::size_t bytes() const {
    return sums().block_count() * (sizeof(TrainingBlock) + 4 * sizeof(Support::Entry));
  }

  /// An executor with memory of its own keeps its copy of the layer here, and takes the numbers of
  /// the blocks whose training points have changed and of the roots whose leaves have.
  std::shared_ptr<void> mirror;
  DirtyList retrained_blocks, reshaped_roots;

 private:
  TrainingSet training_;
  Octree tree_;
  Solving solving_;
  Scheduler& scheduler_;
  ChangeLog& changes_;
};

}  // namespace gpblox::host
