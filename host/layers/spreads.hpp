#pragma once

#include <array>

#include "host/layers/store.hpp"

namespace gpblox::host {

/// How far a map's frames disagree: the median spread of a fixed sixteenth of the points near its
/// surface. It is a function of the sums alone, and is kept current at a cost that follows each
/// batch.
class Spreads {
 public:
  /// Call it just before `sums` takes the batch.
  void follow(const Store<kernels::Moments>& sums,
              const kernels::BlockList<kernels::Moments>& batch);

  /// In voxels², to a quarter of an octave. It is next to 0 until points have been seen twice.
  float median() const;

 private:
  static constexpr int kBinsPerOctave = 4;
  static constexpr int kLowestOctave = -20;
  static constexpr int kOctaves = 27;

  void count(const kernels::Moments& point, int change);

  std::array<std::int64_t, std::size_t{kBinsPerOctave} * kOctaves> bins_{};
  std::int64_t total_ = 0;
};

}  // namespace gpblox::host
