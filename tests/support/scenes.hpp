// Small simulated recordings.
#pragma once

#include <vector>

#include "apps/render/view.hpp"
#include "apps/sim/demo_room.hpp"
#include "gpblox/mapper.hpp"

namespace gpblox::test {

constexpr apps::SimulatedCamera kSmallCamera{160, 120, 131, 0.5};

inline Config config_with_voxel(double voxel_m) {
  Config config;
  config.voxel_size_m = voxel_m;
  return config;
}

inline std::vector<apps::Frame> room_frames(std::size_t count) {
  const auto recording = apps::demo_recording(count, kSmallCamera);
  std::vector<apps::Frame> frames;
  for (std::size_t i = 0; i < count; ++i) frames.push_back(recording->load(i));
  return frames;
}

/// Each pixel's class is its red.
inline std::vector<apps::Frame> labelled_room(std::size_t count) {
  std::vector<apps::Frame> frames = room_frames(count);
  for (apps::Frame& frame : frames) {
    frame.labels = apps::Image<Label>(frame.color.width, frame.color.height);
    std::transform(frame.color.pixels.begin(), frame.color.pixels.end(),
                   frame.labels.pixels.begin(), [](Rgb rgb) { return rgb.red; });
  }
  return frames;
}

constexpr double kBallRadiusM = 0.4;
constexpr Rgb kBallColor{200, 40, 90};

/// A ball at the origin, seen from 14 sides.
inline std::vector<apps::Frame> ball_frames() {
  const apps::Scene scene({{apps::Solid::Shape::kBall, Eigen::Vector3d::Zero(),
                            Eigen::Vector3d::Constant(kBallRadiusM), kBallColor}});
  std::vector<apps::Frame> frames;
  for (int i = 0; i < 27; ++i) {
    const Eigen::Vector3i side(i % 3 - 1, i / 3 % 3 - 1, i / 9 - 1);
    if (side.squaredNorm() % 2 == 0) continue;
    const auto pose = apps::look_at(1.3 * side.cast<double>().normalized(), {0, 0, 0}, {0.1, 0, 1});
    frames.push_back(kSmallCamera.capture(scene, pose, static_cast<std::uint32_t>(i)));
  }
  return frames;
}

inline Mapper map_of(const std::vector<apps::Frame>& frames, const Config& config = {}) {
  Mapper mapper(config);
  for (const apps::Frame& frame : frames) frame.integrate_into(mapper);
  return mapper;
}

inline std::vector<Eigen::Vector3d> positions_of(const Mesh& mesh) {
  std::vector<Eigen::Vector3d> positions;
  positions.reserve(mesh.vertices.size());
  for (const Vertex& vertex : mesh.vertices) positions.push_back(vertex.position_m);
  return positions;
}

}  // namespace gpblox::test
