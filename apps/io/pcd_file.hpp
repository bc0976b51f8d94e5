#pragma once

#include "apps/io/ply_file.hpp"

namespace gpblox::apps {

/// PCL's format: ascii, binary or binary_compressed. Throws FileError.
Geometry parse_pcd(const std::filesystem::path& path, std::string_view bytes);

}  // namespace gpblox::apps
