#pragma once

#include <vector>

#include "host/gp/layer_gp.hpp"
#include "kernels/cuda/layers.hpp"

namespace gpblox::host {

/// The device's copy of one layer, and what that copy lacks. Taking note never calls the device,
/// so no edit of a map can fail halfway for the device's sake.
class LayerMirror {
 public:
  /// Starts to follow a layer, of which the copy has nothing yet.
  void follow(LayerGp& layer);
  /// After each addition to the layer's store.
  void note_sums();

  /// The copy with the sums as they are now, and the training points as of the latest refresh.
  const kernels::cuda::DeviceLayer& with_blocks(kernels::cuda::LayerPort& port);
  /// The same with the leaves too, which only queries need. Their slots are below `slot_count`.
  const kernels::cuda::DeviceLayer& with_leaves(kernels::cuda::LayerPort& port,
                                                std::size_t slot_count);

 private:
  LayerGp* layer_ = nullptr;
  kernels::cuda::DeviceLayer copy_;
  DirtyList stale_;  ///< Blocks.

  // Kept between calls for their memory only.
  std::vector<kernels::cuda::BlockUpdate> updates_;
  std::vector<kernels::PointSums> sums_;
};

}  // namespace gpblox::host
