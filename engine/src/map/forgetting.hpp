// Forgetting is a batch like any other: the negative of what is to go. So the sums stay a sum of
// batches, and a team still agrees on them.
#pragma once

#include "host/gp/cache.hpp"
#include "host/layers/volume.hpp"
#include "host/obstacles/tree.hpp"

namespace gpblox {

/// Whether adding a batch leaves sums that some set of frames could have made.
bool can_take(const host::Layers& layers, const kernels::Statistics& batch);

/// What to add after a batch that the map could not take, so that the points that the batch
/// left impossible are emptied.
kernels::Statistics overdraft(const host::Layers& layers, const kernels::Statistics& batch);

/// The part of some statistics that lies in a volume.
kernels::Statistics clipped(kernels::Statistics statistics, const host::Volume& volume);

// The rest is for changing scenes.

/// What to add before `count` like frames, so that they soon outweigh whatever they contradict.
kernels::Statistics outdated_by(host::GpCache& gp, const kernels::Statistics& batch,
                                const kernels::RangeImage& image, int count);

/// What to add once a frame has cleared these obstacles, so that their surface goes too.
kernels::Statistics left_by(host::GpCache& gp, kernels::Span<const kernels::BlockMask> cleared,
                            const host::ObstacleTree& obstacles, const kernels::RangeImage& image,
                            int reach);

}  // namespace gpblox
