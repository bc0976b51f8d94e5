#pragma once

#include "apps/datasets/recording.hpp"

namespace gpblox::apps {

/// A sequence of KITTI odometry or SemanticKITTI, or a root with just one. Null if it is neither.
std::unique_ptr<Recording> open_kitti(const std::filesystem::path& folder,
                                      const ReadOptions& options);

}  // namespace gpblox::apps
