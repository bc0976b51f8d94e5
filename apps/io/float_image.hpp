#pragma once

#include <string_view>

#include "apps/io/image.hpp"

namespace gpblox::apps {

struct DepthArray {
  Image<float> values;
  bool is_integral;  ///< Then it is in millimetres, unless the user says otherwise.
};

/// A grey PFM, or a NumPy array of one channel. `path` names the bytes in the FileError that bad
/// ones give.
DepthArray parse_depth_array(const std::filesystem::path& path, std::string_view bytes);

}  // namespace gpblox::apps
