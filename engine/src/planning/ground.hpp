// Grows the ground from cell to cell. Lengths are in voxels, in the level frame.
//
// One rule covers steps, slopes and gaps: two places of the ground differ in height by no more than
// a step and the slope times the way between them. Each cell keeps the bounds that follow from the
// cells before it.
#pragma once

#include "engine/src/planning/footing.hpp"

namespace gpblox {

struct GroundCell {
  enum class Kind : std::uint8_t {
    kUnreached,
    kQueued,
    kSeen,     ///< It has ground, and nothing on it.
    kUnseen,   ///< Its height is that of the nearest ground.
    kDip,      ///< The same, but a ray has passed just under that height.
    kDrop,     ///< The ground is not where it would have to be.
    kBlocked,  ///< Something reaches into the robot's height.
  };

  float height;
  float floor, roof;  ///< The bounds of its height, but for one step.
  int gap;            ///< How far it is from seen ground.
  Kind kind;
  bool is_doubtful;  ///< Something in it would block it, were its height certain.
  float doubt = 0;   ///< Of its height, if it is seen.
};

/// The ground that joins the first foothold, and then that of each other which it has not reached.
/// Every cell is reached, unless there is no foothold.
std::vector<GroundCell> grow_ground(const LevelView& view, const Columns& columns,
                                    const std::vector<Foothold>& footholds, const Chassis& chassis);

}  // namespace gpblox
