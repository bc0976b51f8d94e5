#pragma once

#include <functional>
#include <vector>

#include "apps/datasets/recording.hpp"

namespace gpblox::apps {

struct FrameCounts {
  std::size_t used = 0;
  std::size_t skipped = 0;
};

/// Hands `use` the chosen frames one at a time and in order, while later ones are decoded on other
/// threads. A frame that cannot be read, or for which `use` throws InputError, is skipped with a
/// warning. Stops early if interrupted.
FrameCounts for_each_frame(const Recording& recording, const std::vector<std::size_t>& indices,
                           const std::function<void(Frame&, std::size_t index)>& use);

}  // namespace gpblox::apps
