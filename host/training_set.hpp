#pragma once

#include <array>
#include <deque>
#include <vector>

#include "host/store.hpp"
#include "kernels/leaf_jobs.hpp"

namespace gpblox::host {

/// How a point's statistics become a GP observation. Lengths are in voxels.
struct ObservationModel {
  float prior_mean;
  float unit_noise;   ///< σ², the variance of an observation of weight 1.
  float noise_floor;  ///< Variance that no amount of data removes.
  float band;         ///< Points farther than this from the surface are not trained on,
  float min_weight;   ///< nor are those with less evidence than this.
  float free_space_gain;
  float max_free_weight = HUGE_VALF;  ///< Free space outweighs no more evidence than this.
  float sensor_noise = 0;             ///< Variance of one frame's observation of weight 1.
};

/// The weighted mean of a point's observations, in voxels, and their variance about it.
inline float mean_of(const kernels::Moments& sums) {
  const float inverse = 1 / std::max(static_cast<float>(sums.weight), 1.0F);
  return static_cast<float>(sums.distance) * inverse * (1 / kernels::kDistanceScale);
}
inline float spread_of(const kernels::Moments& sums, float mean) {
  const float inverse = 1 / std::max(static_cast<float>(sums.weight), 1.0F);
  return std::max(
      static_cast<float>(sums.square) * inverse * (1 / kernels::kDistanceScale) - mean * mean,
      0.0F);
}

/// The squared error to expect of a point's mean, from the variance of its observations and their
/// total weight. The constants were fitted on simulated rooms; see docs/method.md.
inline float expected_error(float spread, float weight, float sensor_noise) {
  const float per_weight = 1 / (kernels::max(weight, 0.0F) + 0.05F);
  // Noise averages out. The first few observations have no spread yet, so the sensor model speaks
  // for them; their weight falls with range as the sensor's deviation grows.
  const float noise = (0.2F * spread + sensor_noise * (0.07F + per_weight)) * per_weight;
  // A large spread means that views disagree, as at an edge, and more of them will not mend that.
  return noise + 0.02F * spread * spread;
}

/// The points of one block that train the GP.
struct TrainingBlock {
  Int3 key{};
  std::uint32_t number = 0;  ///< In the store.
  Mask active = 0;
  Mask negative = 0;        ///< Active points that are behind the surface.
  Mask changed = 0;         ///< Points that came, went or changed in the latest refresh.
  bool had_points = false;  ///< Before the latest refresh, at any time.
  bool is_queued = false;
};

/// The paper's compressed training set (P, ζ, σ²/m): a function of the statistics alone. It keeps
/// only which points train, and works out their values from the sums when a leaf is solved.
class TrainingSet {
 public:
  TrainingSet(const ObservationModel& model, Store<kernels::Moments>& store,
              const Store<kernels::Crossings>& free_space)
      : model_(model), store_(store), free_space_(free_space) {}

  /// Takes note that these free-space cells have changed.
  void reconsider(kernels::BlockMask cells);

  /// Catches up with the store, and returns the blocks that it looked at.
  const std::vector<TrainingBlock*>& refresh();

  /// Numbered as in the store. Their addresses never change.
  const std::deque<TrainingBlock>& blocks() const { return blocks_; }

  /// Gathering has two steps, so that the second vectorises. It needs a refresh since the store
  /// last changed. copy_sums() writes a point for each bit, placed from `origin`, and returns their
  /// end.
  kernels::TrainingPoint* copy_sums(const TrainingBlock& block, Mask mask, Int3 origin,
                                    kernels::TrainingPoint* out) const;
  void finish(kernels::Span<kernels::TrainingPoint> points) const;

 private:
  void add_new_blocks();
  TrainingBlock& enlist(std::uint32_t number);
  void select_points(TrainingBlock& block) const;

  ObservationModel model_;
  Store<kernels::Moments>& store_;
  const Store<kernels::Crossings>& free_space_;
  std::deque<TrainingBlock> blocks_;
  std::vector<TrainingBlock*> queue_, refreshed_;
};

}  // namespace gpblox::host
