// What a recording says of its frames' ids and times, apart from the poses.
#pragma once

#include "apps/datasets/layout.hpp"

namespace gpblox::apps {

/// One for each file, or NaN.
using Numbers = std::vector<double>;

/// The ways to read a number in each name, the likeliest first. There is at least one.
std::vector<Numbers> numbers_in(const std::vector<std::filesystem::path>& files);

/// Whether they are ids rather than times.
bool are_counts(const Numbers& numbers);

/// TUM lists a time and a file on each line. Empty if there is no such list. Throws FileError.
std::map<double, std::filesystem::path> listed_in(const std::filesystem::path& list);

/// Gives the frames the times of a depth.txt or a times.txt in `folder`, if that has them all.
void add_listed_times(const std::filesystem::path& folder, Layout& layout);

/// Throws FileError if a frame is there twice, as a file manager leaves it: "7 (1).png".
void refuse_copies(const Layout& layout);

}  // namespace gpblox::apps
