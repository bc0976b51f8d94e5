// Whether a back end samples rightly: the part of the parity check that is about frames.
#pragma once

#include "kernels/backend.hpp"

namespace gpblox::kernels::reference {

/// The largest error, in voxels, of the distances that it samples to a plane.
double sampling_error(Backend& backend);

/// Whether two back ends give the same bits for small frames that use every sampling kernel: each
/// rule, size of tile and type of depth, with colour and labels, and clouds in 3-D and in 2-D.
bool sample_alike(Backend& one, Backend& other);

}  // namespace gpblox::kernels::reference
