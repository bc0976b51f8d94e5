#include "apps/datasets/recording.hpp"

#include "apps/datasets/carmen.hpp"
#include "apps/datasets/folder.hpp"
#include "apps/datasets/kitti.hpp"
#include "apps/datasets/layout.hpp"
#include "apps/io/text.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {

std::unique_ptr<Recording> open_recording(const std::filesystem::path& input,
                                          const ReadOptions& options) {
  std::error_code ignored;
  if (!std::filesystem::exists(input, ignored)) {
    throw FileError(input.string() + ": there is no such folder or file; check the path");
  }
  if (input.extension() == ".bag" || input.extension() == ".mcap" ||
      is_present(input / "metadata.yaml")) {
    throw FileError(input.string() +
                    ": it is a bag; map it with gpblox-bag, from the Python package");
  }
  if (std::filesystem::is_directory(input, ignored)) {
    if (auto layout = find_layout(input, options))
      return open_layout(input, std::move(*layout), options);
    if (auto recording = open_kitti(input, options)) return recording;
  } else if (auto recording =
                 open_carmen(input, decode_text(read_file(input)).value_or(""), options)) {
    return recording;
  }
  throw FileError(input.string() +
                  ": it is not a recording in a layout that we know; describe it with --depth, "
                  "--poses and --intrinsics, as docs/datasets.md shows");
}

}  // namespace gpblox::apps
