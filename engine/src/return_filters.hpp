// Taking returns out of a frame before it is sampled. A ray that loses its return says nothing, so
// what lies behind it is neither freed nor cleared.
#pragma once

#include "engine/src/frame_jobs.hpp"

namespace gpblox {

/// In voxels. A point that has been taken out of a cloud lies nearer than this, on its ray.
constexpr float kLeastRange = 0.01F;

/// Points a job at a copy of its returns, in `storage`, without those in the frame's body and,
/// if it asks for that, its noise. Throws InputError.
void filter_returns(const DepthFrame& frame, kernels::DepthJob& job, std::vector<float>& storage);
void filter_returns(const PointCloud& cloud, kernels::CloudJob& job, std::vector<float>& storage);

}  // namespace gpblox
