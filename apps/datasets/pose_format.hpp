// Telling what the columns of a file of poses are. A format is a word for each, as in
// docs/datasets.md.
#pragma once

#include <string>
#include <vector>

#include "apps/io/table.hpp"

namespace gpblox::apps {

using Words = std::vector<std::string>;

Words words_of(const std::string& format);

/// The words of the rotation, if a format has a position and one.
const Words* rotation_in(const Words& format);

/// By the header, or else by the number of columns. The table must have a row.
std::string format_of(const Table& table);

}  // namespace gpblox::apps
