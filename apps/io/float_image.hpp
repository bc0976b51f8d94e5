// Grids of numbers, as NumPy and PFM files hold them.
#pragma once

#include <string_view>

#include "apps/io/image.hpp"
#include "apps/io/ply_file.hpp"

namespace gpblox::apps {

struct DepthArray {
  Image<float> values;
  bool is_integral;  ///< Then it is in millimetres, unless the user says otherwise.
};

/// A grey PFM, or a NumPy array of one channel. `path` names the bytes in the FileError that bad
/// ones give.
DepthArray parse_depth_array(const std::filesystem::path& path, std::string_view bytes);

// These two need only the start of a file. No image is as narrow as a list of points.
bool is_array_of_points(std::string_view start);
double rows_in_array(std::string_view start);

/// The first three columns of a NumPy array.
Geometry parse_point_array(const std::filesystem::path& path, std::string_view bytes);

}  // namespace gpblox::apps
