// Clouds of any format. `path` names the bytes in the FileError that bad ones give.
#pragma once

#include "apps/io/ply_file.hpp"

namespace gpblox::apps {

/// Bare floats or doubles, from three to five to a point, as KITTI and nuScenes have them.
Geometry parse_bin(const std::filesystem::path& path, std::string_view bytes);

/// LAS 1.0 to 1.4, not compressed.
Geometry parse_las(const std::filesystem::path& path, std::string_view bytes);

/// By its extension. A cloud with too many points is refused before it is read.
Geometry read_cloud_file(const std::filesystem::path& path);

/// Enough of a file to hold its header. Empty if it cannot be read.
std::string read_start(const std::filesystem::path& path);

}  // namespace gpblox::apps
