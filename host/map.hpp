#pragma once

#include "host/layer.hpp"

namespace gpblox::host {

/// The sum of all batches, and the posterior of each layer in it.
class Map {
 public:
  Map(const LayerSettings& settings, kernels::Backend& backend)
      : geometry_(settings, free_space_, backend) {}

  void add(const kernels::Statistics& batch) {
    geometry_.add(batch.geometry);
    colors_.add(batch.color);
    free_space_.add(batch.free_space);
  }

  /// Everything, in canonical order.
  kernels::Statistics statistics() const {
    return {geometry_.store().sorted(), colors_.sorted(), free_space_.sorted()};
  }

  /// The layer that every ray trains.
  Layer& geometry() {
    free_space_.take_touched([&](std::uint32_t number, Mask cells) {
      geometry_.reconsider({free_space_.blocks()[number].key, cells});
    });
    return geometry_;
  }

  /// Moves to a back end that holds nothing yet.
  void rebind(kernels::Backend& backend) { geometry_.rebind(backend); }

  const Store<kernels::ColorSums>& colors() const { return colors_; }

 private:
  Store<kernels::Crossings> free_space_;
  Store<kernels::ColorSums> colors_;
  Layer geometry_;
};

}  // namespace gpblox::host
