#pragma once

#include <functional>

#include "apps/datasets/frame.hpp"

namespace gpblox::apps {

using PoseAtTime = std::function<std::optional<Eigen::Matrix4d>(double time_s)>;

/// Sets a cloud up to be deskewed, before its convention is applied. The points' times may be in
/// seconds to nanoseconds, and count from the frame's time or from the clock's start. If `pose_at`
/// does not span them, the frame gets a warning instead.
void add_sweep(Frame& frame, const std::vector<double>& times, double frame_time_s,
               const PoseAtTime& pose_at);

}  // namespace gpblox::apps
