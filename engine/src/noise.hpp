// Finding the returns of a frame that are most likely from nothing.
#pragma once

#include <vector>

#include "kernels/sampling/depth_job.hpp"

namespace gpblox {

/// The pixels of specks, and of the veils that hang between a near edge and what is behind it.
/// Depths are in any unit, row by row, and 0 for no return.
std::vector<std::size_t> noise_in(const std::vector<float>& depths, int width,
                                  kernels::Pinhole camera);

/// The points that have hardly a neighbour. They are in metres from the sensor.
std::vector<std::size_t> noise_in(const std::vector<kernels::Float3>& points);

}  // namespace gpblox
