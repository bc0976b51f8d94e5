#pragma once

#include <string_view>

#include "apps/io/image.hpp"

namespace gpblox::apps {

/// A grey PFM, or a two-dimensional NumPy array of floats. Throws FileError.
Image<float> parse_float_image(const std::filesystem::path& path, std::string_view bytes);

}  // namespace gpblox::apps
