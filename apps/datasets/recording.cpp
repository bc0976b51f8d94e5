#include "apps/datasets/recording.hpp"

#include "apps/datasets/three_d_match.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {

std::unique_ptr<Recording> open_recording(const std::filesystem::path& input,
                                          const ReadOptions& options) {
  std::error_code ignored;
  if (!std::filesystem::exists(input, ignored)) {
    throw FileError(input.string() + ": there is no such folder; check the path");
  }
  if (auto recording = open_three_d_match(input, options)) return recording;
  throw FileError(input.string() +
                  ": it is not a recording; give a folder with frame-N.depth.png and "
                  "frame-N.pose.txt in it or in seq-01/, and a camera-intrinsics.txt");
}

}  // namespace gpblox::apps
