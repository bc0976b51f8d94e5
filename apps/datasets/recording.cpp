#include "apps/datasets/recording.hpp"

#include "apps/datasets/carmen.hpp"
#include "apps/datasets/kitti.hpp"
#include "apps/datasets/three_d_match.hpp"
#include "apps/io/text.hpp"
#include "gpblox/file.hpp"

namespace gpblox::apps {

std::unique_ptr<Recording> open_recording(const std::filesystem::path& input,
                                          const ReadOptions& options) {
  std::error_code ignored;
  if (!std::filesystem::exists(input, ignored)) {
    throw FileError(input.string() + ": there is no such folder or file; check the path");
  }
  if (!std::filesystem::is_directory(input, ignored)) {
    if (auto recording = open_carmen(input, decode_text(read_file(input)).value_or(""), options))
      return recording;
  }
  for (auto* open : {open_three_d_match, open_kitti}) {
    if (auto recording = open(input, options)) return recording;
  }
  throw FileError(input.string() +
                  ": it is not a recording in a layout that we know; see docs/datasets.md");
}

}  // namespace gpblox::apps
