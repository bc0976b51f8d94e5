// Whether the space that a robot would fill is known to be empty. Lengths are in voxels.
#pragma once

#include "engine/src/planning/ground.hpp"

namespace gpblox {

/// No robot is so many voxels high.
constexpr int kTallestRobot = 1024;

/// The lowest height whose voxel is above a step, and which rays can well have freed.
inline float lowest_clear(const Chassis& chassis) { return std::max(chassis.step, 1.0F) + 0.5F; }

bool is_marked(host::VoxelReader& voxels, kernels::Int3 point, host::Mark::Kind kind);

/// For each cell of the ground, whether it has room.
std::vector<bool> find_room(const LevelView& view, const Window& window,
                            const std::vector<GroundCell>& ground, const Chassis& chassis);

}  // namespace gpblox
