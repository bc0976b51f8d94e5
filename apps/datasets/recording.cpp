#include "apps/datasets/recording.hpp"

#include "apps/datasets/carmen.hpp"
#include "apps/datasets/folder.hpp"
#include "apps/datasets/layout.hpp"
#include "apps/io/text.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {

void refuse_unused(const std::filesystem::path& input, const std::string& reason,
                   const GivenOptions& options) {
  for (const auto& [name, is_given] : options) {
    if (is_given)
      throw InputError(input.string() + ": " + name + " would have no effect, as " + reason +
                       "; leave it out");
  }
}

GivenOptions ReadOptions::for_images() const {
  return {{"--intrinsics", intrinsics.has_value()},
          {"--distortion", distortion.has_value()},
          {"--color", !color_folder.empty()},
          {"--color-camera", color_camera.has_value()},
          {"--label-camera", label_camera.has_value()},
          {"--depth-along-ray", convention.depth_along_ray}};
}

GivenOptions ReadOptions::for_clouds() const {
  return {{"--points-in", points_in_world.has_value()},
          {"--poses-of", poses_of_lidar.has_value()},
          {"--no-deskew", !deskew}};
}

std::unique_ptr<Recording> open_recording(const std::filesystem::path& input,
                                          const ReadOptions& options) {
  std::error_code ignored;
  if (!std::filesystem::exists(input, ignored)) {
    throw FileError(input.string() + ": there is no such folder or file; check the path");
  }
  if (input.extension() == ".bag" || input.extension() == ".mcap" || input.extension() == ".db3" ||
      is_present(input / "metadata.yaml")) {
    throw FileError(input.string() +
                    ": it is a bag; map it with gpblox-bag, from the Python package");
  }
  if (std::filesystem::is_directory(input, ignored)) {
    if (auto layout = find_layout(input, options))
      return open_layout(input, std::move(*layout), options);
  } else if (auto recording =
                 open_carmen(input, decode_text(read_file(input)).value_or(""), options)) {
    return recording;
  }
  throw FileError(input.string() +
                  ": it is not a recording in a layout that we know; describe it with --depth, "
                  "--poses and --intrinsics, as docs/datasets.md shows");
}

}  // namespace gpblox::apps
