// A sensor sees only the front of a thing. When one appears in space that was free, there is no
// telling how deep it is, so the space behind it is unknown until it is seen again.
#pragma once

#include "host/obstacles/tree.hpp"
#include "kernels/point_set.hpp"

namespace gpblox::host {

/// The voxels behind the frame's returns that fall in the open, going by the tree before it.
kernels::PointSet shadows_cast(const ObstacleTree& tree, const kernels::Sight& sight);

/// The voxels behind obstacles that a frame has taken with it, as far as nothing else is near.
kernels::PointSet shadows_lifted(const ObstacleTree& tree, const kernels::RangeImage& image,
                                 kernels::Span<const kernels::BlockMask> gone);

/// When two maps meet: adds the voxels that the other has seen, but that lie unseen behind some of
/// one's own obstacles, which stand where the other saw free space.
void add_shadows_on_other(const ObstacleTree& own, const ObstacleTree& other,
                          kernels::Span<const kernels::BlockMask> surprises, bool planar,
                          kernels::PointSet& shadow);

}  // namespace gpblox::host
