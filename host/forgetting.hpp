// Forgetting is a batch like any other: the negative of what is to go. So the sums stay a sum of
// batches, and a team still agrees on them.
#pragma once

#include "host/map.hpp"
#include "host/obstacles/tree.hpp"
#include "host/volume.hpp"

namespace gpblox::host {

/// Whether adding a batch leaves sums that some set of frames could have made.
bool can_take(const Map& map, const kernels::Statistics& batch);

/// What to add after a batch that the map could not take, so that it could: the points that it
/// left impossible are emptied.
kernels::Statistics overdraft(const Map& map, const kernels::Statistics& batch);

/// The part of some statistics that lies in a volume.
kernels::Statistics clipped(kernels::Statistics statistics, const Volume& volume);

// The rest is for changing scenes.

/// What to add before `count` like frames, so that they soon outweigh whatever they contradict.
kernels::Statistics outdated_by(const Map& map, const kernels::Statistics& batch,
                                const kernels::RangeImage& image, int count);

/// What to add once a frame has cleared these obstacles, so that their surface goes too.
kernels::Statistics left_by(const Map& map, kernels::Span<const kernels::BlockMask> cleared,
                            const ObstacleTree& obstacles, const kernels::RangeImage& image,
                            int reach);

}  // namespace gpblox::host
