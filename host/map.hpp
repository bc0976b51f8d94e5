#pragma once

#include <functional>
#include <map>
#include <vector>

#include "host/layer.hpp"
#include "host/regions.hpp"
#include "kernels/point_set.hpp"

namespace gpblox::host {

using kernels::Label;

struct MapSettings {
  LayerSettings geometry;
  LayerSettings classes;
  UpdatePolicy policy;
  std::size_t cache_bytes;
};

/// The sum of all batches, and the posterior of each layer in it.
class Map {
 public:
  Map(const MapSettings& settings, kernels::Backend& backend, ChangeLog& changes)
      : settings_(settings),
        changes_(changes),
        scheduler_(backend, settings.policy, settings.cache_bytes),
        geometry_(0, settings.geometry, free_space_, scheduler_, changes) {}

  void add(const kernels::Statistics& batch);

  using RegionVisitor = std::function<void(Int3, kernels::Statistics)>;

  /// In canonical order: all regions, or those for whose key `wanted` holds. It copies one at a
  /// time.
  void for_each_region(const RegionVisitor& visit,
                       const std::function<bool(Int3)>& wanted = {}) const;
  /// The same all together, for whoever will change the map meanwhile.
  Regions regions(const std::function<bool(Int3)>& wanted = {}) const;

  /// How many cells each region has.
  std::map<Int3, std::size_t> region_sizes() const;

  /// Brings every tree, and so the change log, up to date.
  void refresh();

  /// That of the whole map, of which this may be the part in memory; see kernels::VarianceModel.
  float view_error = 0;

  /// An estimate of its memory.
  std::size_t bytes() const;

  /// The layer that every ray trains.
  Layer& geometry();
  const Layer& geometry_as_refreshed() const { return geometry_; }

  /// The device that has the geometry's sums as they are now, or null if there is none.
  kernels::Resident* device() {
    return geometry_.has_device() ? &geometry_.device_with_sums() : nullptr;
  }

  /// The layer that rays with this label train, or null if there were none.
  Layer* class_layer(Label label);
  bool has_classes() const { return !classes_.empty(); }

  /// The classes with data within two steps of a grid point, and perhaps a few more, in order.
  const std::vector<Label>& classes_near(Int3 point) const;

  const Store<kernels::Moments>& geometry_sums() const { return geometry_.store(); }
  /// Null if there were no rays with this label.
  const Store<kernels::Moments>* class_sums(Label label) const {
    const auto found = classes_.find(label);
    return found == classes_.end() ? nullptr : &found->second.store();
  }
  const Store<kernels::ColorSums>& colors() const { return colors_; }
  const Store<kernels::Crossings>& free_space() const { return free_space_; }
  int dimensions() const { return settings_.geometry.shape.planar ? 2 : 3; }
  const ObservationModel& observations() const { return settings_.geometry.observations; }
  Scheduler& scheduler() { return scheduler_; }

 private:
  void add_classes(const kernels::Statistics& batch);
  void list_class(Label label, Int3 block);
  void pass_on_crossings();
  void pass_crossings_to_classes();

  MapSettings settings_;
  ChangeLog& changes_;
  Store<kernels::Crossings> free_space_;
  Store<kernels::ColorSums> colors_;
  Scheduler scheduler_;
  Layer geometry_;
  std::map<Label, Layer> classes_;
  kernels::PointSet crossed_since_classes_;
  /// By cubes that coincide with the blocks of free space.
  kernels::GridIndex region_index_;
  std::vector<std::vector<Label>> region_classes_;
};

}  // namespace gpblox::host
