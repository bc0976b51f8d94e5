// What a lidar's image says of the directions that lie between its rays.
#pragma once

#include "kernels/sight/sight.hpp"

namespace gpblox::kernels {

/// Rays more than so many tiles apart, about 3° across and 6° up, say nothing of what is between.
constexpr int kMaxBridgeColumns = 4;
constexpr int kMaxBridgeRows = 16;

/// Fills `nearest` between rays, and all of `clear`. Space between two rays is free as far as both
/// went, and only while they are close together.
void bridge_gaps(RangeArrays& image);

/// Takes the tiles that are still empty, within the field of view, for rays without a return.
/// Unless it is stated, that field is the span of the returns.
void open_remaining_gaps(RangeArrays& image);

}  // namespace gpblox::kernels
