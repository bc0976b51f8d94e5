#pragma once

#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "host/gp/layer_gp.hpp"
#include "host/layers/layers.hpp"
#include "kernels/point_set.hpp"

namespace gpblox::host {

struct GpSettings {
  LayerSettings geometry;
  LayerSettings classes;
};

/// All that is derived from a map's layers: a GP for the geometry and one for each class. It can be
/// dropped at any time, in whole or region by region, and no answer changes.
class GpCache {
 public:
  /// The layers are empty as yet.
  GpCache(const GpSettings& settings, const Layers& layers, Scheduler& scheduler);

  /// Takes note of a batch that the layers have just been given.
  void note(const kernels::Statistics& batch);
  /// Brings every GP, and so the change log, up to date.
  void refresh();
  /// Calls `move`, whose batches only move sums between memory and disk, and so are no change.
  void while_paging(const std::function<void()>& move);
  /// Frees the empty blocks of one region of its layers, and what is cached for them.
  void release(Int3 region, Layers& layers);
  /// Drops every GP, and starts again in the slots of another executor.
  void rebind(Scheduler& scheduler);

  /// The GP that every ray trains, refreshed.
  LayerGp& geometry();
  /// The GP that rays with this label train, refreshed. There must be such rays.
  LayerGp& of_class(Label label);
  /// Label 0 is the geometry. Nothing is refreshed.
  LayerGp& as_it_is(Label label) { return gps_.at(label); }
  const LayerGp& as_it_is(Label label) const { return gps_.at(label); }

  /// Brings classes_near() up to date, as refresh() also does.
  void index_classes();
  /// The classes with data within two steps of a grid point, and perhaps a few more, in order.
  const std::vector<Label>& classes_near(Int3 point) const;

  const Layers& layers() const { return layers_; }
  const GpSettings& settings() const { return settings_; }
  ChangeLog& changes() { return changes_; }
  /// An estimate of its memory, without the executor's slots.
  std::size_t bytes() const;

 private:
  /// The classes near a cube that coincides with a block of free space.
  struct NearbyClasses {
    std::vector<Label> labels;
    std::vector<int> blocks;  ///< How many of each class's blocks are near.
  };

  LayerGp& find_or_start(Label label);
  void count_class_block(Label label, Int3 block, int change);
  void pass_on_crossings();

  GpSettings settings_;
  const Layers& layers_;
  Scheduler* scheduler_;
  ChangeLog changes_;
  std::map<Label, LayerGp> gps_;
  DirtyList crossed_, recolored_;
  /// Class GPs are seldom asked, so they hear of many frames' free space at once.
  kernels::PointSet crossed_since_classes_;
  std::vector<std::pair<Label, Int3>> uncounted_;  ///< New blocks of classes.
  kernels::GridIndex cube_index_;
  std::vector<NearbyClasses> cubes_;
};

}  // namespace gpblox::host
