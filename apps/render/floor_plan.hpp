#pragma once

#include <vector>

#include "apps/io/image.hpp"
#include "gpblox/mapper.hpp"

namespace gpblox::apps {

/// A 2-D map from above, with x to the right and y up: free space white, unknown grey, and the
/// contours, which must not be empty, in their vertices' colours. `width` is the longer side.
Image<Rgb> draw_floor_plan(const Mapper& mapper, const Mesh& contours, int width);

}  // namespace gpblox::apps
