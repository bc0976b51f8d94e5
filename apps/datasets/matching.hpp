// Telling which pose, and which colour or label image, is whose.
#pragma once

#include "apps/datasets/layout.hpp"

namespace gpblox::apps {

/// By name, id or time, as the files have them, and else by row. Throws FileError if they
/// contradict each other.
void assign_poses(const std::filesystem::path& file, const std::string& format, Layout& layout);

/// Gives each frame the file that has the same name, or the same number in it, or the nearest time
/// within 20 ms.
void assign_files(const std::vector<std::filesystem::path>& files,
                  std::filesystem::path FrameFiles::*field, Layout& layout);

/// The same where the times of both are listed, in seconds.
void assign_timed_files(const std::map<double, std::filesystem::path>& files,
                        std::filesystem::path FrameFiles::*field, Layout& layout);

}  // namespace gpblox::apps
