#pragma once

#include "apps/datasets/recording.hpp"
#include "apps/frontend/agreement.hpp"

namespace gpblox::apps {

struct Diagnosis {
  Agreement given;
  /// The options that would make the frames agree far better, such as "with --invert-poses".
  std::string remedy;
  double remedied = 0;
};

/// Compares each frame with the next two. If they agree poorly, it tries the usual mistakes, alone
/// and together.
Diagnosis diagnose(const std::vector<Frame>& frames, const Description& description);

}  // namespace gpblox::apps
