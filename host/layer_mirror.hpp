#pragma once

#include <vector>

#include "host/octree.hpp"
#include "kernels/resident.hpp"

namespace gpblox::host {

/// Keeps track of what a device lacks of one layer, and sends it that when it is needed. Taking
/// note never calls the device, so no edit of a map can fail halfway for its sake.
class LayerMirror {
 public:
  LayerMirror(kernels::LayerId id, const Store<kernels::Moments>& store,
              const TrainingSet& training, const Octree& tree)
      : id_(id), store_(store), training_(training), tree_(tree) {}

  kernels::LayerId id() const { return id_; }

  /// After each addition to the store.
  void note_sums();
  /// After each refresh, with what that returned.
  void note_training(const std::vector<TrainingBlock*>& blocks, const Octree::Changes& changes);

  void send_blocks(kernels::Resident& device);
  /// Only queries need these. The leaves must have their slots.
  void send_roots(kernels::Resident& device, std::size_t slot_count);

 private:
  /// Numbers, each listed once with all that has changed of it.
  struct Backlog {
    std::vector<std::uint8_t> kinds;
    std::vector<std::uint32_t> numbers;

    void note(std::uint32_t number, std::uint8_t kind);
  };

  kernels::LayerId id_;
  const Store<kernels::Moments>& store_;
  const TrainingSet& training_;
  const Octree& tree_;
  Backlog blocks_, roots_;

  // Kept between calls for their memory only.
  std::vector<kernels::BlockUpdate> updates_;
  std::vector<kernels::PointSums> sums_;
};

}  // namespace gpblox::host
