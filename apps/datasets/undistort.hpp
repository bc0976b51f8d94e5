#pragma once

#include <array>

#include "apps/datasets/frame.hpp"

namespace gpblox::apps {

/// k1, k2, p1, p2 and k3 of the Brown–Conrady model, in OpenCV's order.
using Distortion = std::array<double, 5>;

/// Resamples a frame's images to its pinhole camera. It takes nearest pixels, as depths and labels
/// must not be blended.
void undistort(const Distortion& lens, Frame& frame);

}  // namespace gpblox::apps
