#pragma once

#include <string_view>
#include <vector>

#include "gpblox/shapes.hpp"

namespace gpblox::apps {

/// Such as "box:0,0,0,1,1,1;sphere:0,0,1,0.2"; see docs/cli.md. Throws InputError.
std::vector<Shape> parse_shapes(std::string_view text);

}  // namespace gpblox::apps
