#pragma once

#include "apps/datasets/recording.hpp"

namespace gpblox::apps {

/// The layout of 3DMatch and 7-Scenes. Null if `folder` has no such frames.
std::unique_ptr<Recording> open_three_d_match(const std::filesystem::path& folder,
                                              const ReadOptions& options);

}  // namespace gpblox::apps
