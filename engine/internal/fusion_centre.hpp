#pragma once

#include "gpblox/mapper.hpp"

namespace gpblox {

/// For a map that is given the frames of a whole team with one clock.
struct FusionCentre {
  /// Mapper::add(), except that no stamp is too late.
  static void add(Mapper& mapper, const Batch& batch);
};

}  // namespace gpblox
