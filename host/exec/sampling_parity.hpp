// Whether an executor samples rightly: the part of the parity check that is about frames.
#pragma once

#include "host/exec/executor.hpp"

namespace gpblox::host {

/// The largest error, in voxels, of the distances that it samples to a plane.
double sampling_error(Executor& executor);

/// Whether two executors give the same bits for small frames that use every sampling kernel: each
/// rule, size of tile and type of depth, with colour and labels, and clouds in 3-D and in 2-D.
bool sample_alike(Executor& one, Executor& other);

}  // namespace gpblox::host
