#pragma once

#include "apps/sim/scene.hpp"

namespace gpblox::apps {

/// A furnished room of 5 m by 4 m, with z up and the floor at 0.
Scene demo_room();

/// A walk around the demo room, simulated frame by frame.
std::unique_ptr<Recording> demo_recording(std::size_t frames, const SimulatedCamera& camera);

}  // namespace gpblox::apps
