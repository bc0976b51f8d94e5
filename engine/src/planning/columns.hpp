#pragma once

#include "engine/src/planning/level_grid.hpp"

namespace gpblox {

/// The obstacles over each cell of a window, as spans of heights. Lengths are in voxels.
class Columns {
 public:
  struct Piece {
    float low, high;
    float doubt;              ///< How far its true height may be from those.
    float range;              ///< From the sensor.
    bool is_upright = false;  ///< Its facet is that of a wall, or faces down.
  };

  /// Takes those between two heights. No doubt exceeds `most_doubt`.
  Columns(const LevelView& view, const Window& window, double low, double high, float most_doubt);

  Columns(const Columns&) = delete;
  Columns& operator=(const Columns&) = delete;
  ~Columns() = default;

  const Window& window() const { return window_; }
  /// From the lowest up.
  kernels::Span<const Piece> at(std::size_t cell) const { return columns_[cell]; }
  /// The doubt of the ground that was seen from afar. Rays may have passed so far under the true
  /// one.
  float far_doubt() const { return far_doubt_; }

 private:
  void read_strip(const LevelView& view, const Window& strip, double low, double high,
                  std::vector<Piece>& pieces);
  /// Errors of pitch make the ground thick, the more so the farther it was. This measures that, as
  /// an angle, and the range of the far ground.
  std::pair<float, float> measure_scatter(float voxels_per_metre) const;

  Window window_;
  std::vector<std::vector<Piece>> strips_;
  std::vector<kernels::Span<const Piece>> columns_;
  float far_doubt_ = 0;
};

}  // namespace gpblox
