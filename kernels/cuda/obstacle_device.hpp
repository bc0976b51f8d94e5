#pragma once

#include "kernels/cuda/runtime.hpp"
#include "kernels/obstacles/device.hpp"

namespace gpblox::kernels::cuda {

/// On the stream's device. Its work waits for that stream only where it uses the caller's memory.
std::shared_ptr<ObstacleDevice> make_obstacle_device(const Stream& stream);

/// For positions that are on the device.
void launch_clearances(const Stream& stream, const ClearanceJob& job, ClearanceReading* out);

}  // namespace gpblox::kernels::cuda
