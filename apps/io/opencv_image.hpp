#pragma once

#include "apps/io/float_image.hpp"

namespace gpblox::apps {

/// Loads the module that decodes them. Throws FileError, naming `path`, if it was not built.
void load_opencv_for(const std::filesystem::path& path);

/// A TIFF, EXR or PGM of more than eight bits. Throws FileError.
DepthArray read_opencv_depth(const std::filesystem::path& path);

}  // namespace gpblox::apps
