// Keeps a device's copy of an obstacle tree, and lets the device add frames to it.
#pragma once

#include <functional>

#include "host/obstacles/sighting_jobs.hpp"
#include "kernels/cuda/obstacle_device.hpp"
#include "kernels/cuda/sighter.hpp"

namespace gpblox::host {

/// The tree's top node on the device, or null if it has none. It sends only the nodes and chunks
/// that are not there yet, and is good while the tree lasts. Any thread may call it.
const kernels::cuda::NodeImage* copy_to(kernels::cuda::ObstacleDevice& device,
                                        const ObstacleTree& tree);

using RunSighting = std::function<kernels::cuda::Sighted(const kernels::cuda::SightingWork&)>;

/// Does the jobs of a frame, and returns the tree that they leave.
ObstacleTree sight_on_device(kernels::cuda::ObstacleDevice& device, const RunSighting& run,
                             const ObstacleTree& tree, const kernels::Sight& sight,
                             const kernels::Sighting& frame, int dimensions,
                             ChunkJobs<SightingJob>& jobs);

}  // namespace gpblox::host
