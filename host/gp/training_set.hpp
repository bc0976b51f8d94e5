#pragma once

#include <array>
#include <deque>
#include <vector>

#include "host/gp/dirty_list.hpp"
#include "kernels/observation.hpp"

namespace gpblox::host {

using kernels::ObservationModel;

inline float mean_of(const kernels::Moments& sums) { return kernels::PointSums::of(sums).mean(); }

/// The points of one block that train the GP.
struct TrainingBlock {
  Int3 key{};
  std::uint32_t number = 0;  ///< In the store.
  Mask active = 0;
  Mask negative = 0;        ///< Active points that are behind the surface.
  Mask changed = 0;         ///< Points that came, went or changed in the latest refresh.
  bool had_points = false;  ///< Just before the latest refresh.
  bool is_queued = false;
};

/// The paper's compressed training set (P, ζ, σ²/m): a function of the statistics alone. It keeps
/// only which points train, and works out their values from the sums when a leaf is solved.
class TrainingSet {
 public:
  TrainingSet(const ObservationModel& model, const Store<kernels::Moments>& store,
              const Store<kernels::Crossings>& free_space);

  const ObservationModel& model() const { return model_; }
  const Store<kernels::Moments>& sums() const { return store_; }

  /// Takes note of the store's latest addition.
  void note_sums() { touched_.mark(store_.latest()); }
  /// Takes note that these free-space cells have changed.
  void reconsider(kernels::BlockMask cells);

  /// Catches up with the store, and returns the blocks that it looked at.
  const std::vector<TrainingBlock*>& refresh();

  /// Numbered as in the store. Their addresses never change.
  const std::deque<TrainingBlock>& blocks() const { return blocks_; }

  /// Gathering needs a refresh since the store last changed, and has two steps, so that the second
  /// vectorises. copy_sums() writes a point for each bit, placed from `origin`, and returns their
  /// end.
  kernels::TrainingPoint* copy_sums(const TrainingBlock& block, Mask mask, Int3 origin,
                                    kernels::TrainingPoint* out) const;
  void finish(kernels::Span<kernels::TrainingPoint> points) const;

 private:
  TrainingBlock& enlist(std::uint32_t number);
  void select_points(TrainingBlock& block) const;

  ObservationModel model_;
  const Store<kernels::Moments>& store_;
  const Store<kernels::Crossings>& free_space_;
  DirtyList touched_;
  std::deque<TrainingBlock> blocks_;
  std::vector<TrainingBlock*> queue_, refreshed_;
};

}  // namespace gpblox::host
