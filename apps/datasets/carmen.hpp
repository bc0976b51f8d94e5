#pragma once

#include "apps/datasets/recording.hpp"

namespace gpblox::apps {

/// The FLASER scans in the text of a CARMEN log, which `path` names. Null if there are none.
std::unique_ptr<Recording> open_carmen(const std::filesystem::path& path, const std::string& text,
                                       const ReadOptions& options);

}  // namespace gpblox::apps
