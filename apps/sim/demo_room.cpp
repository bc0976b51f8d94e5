#include "apps/sim/demo_room.hpp"

#include <array>
#include <cmath>

#include "apps/render/view.hpp"

namespace gpblox::apps {

using Eigen::Vector3d;
using Shape = Solid::Shape;

namespace {

constexpr Rgb kWall{232, 226, 214};
constexpr Rgb kWood{176, 124, 78};
constexpr Rgb kTeal{52, 134, 142};
constexpr Rgb kMustard{232, 178, 62};
constexpr Rgb kCoral{222, 98, 80};
constexpr Rgb kLeaf{92, 156, 84};
constexpr Rgb kSlate{84, 96, 118};

Solid box(const Vector3d& low, const Vector3d& high, Rgb color, double yaw = 0) {
  return {Shape::kBox, (low + high) / 2, (high - low) / 2, color, yaw};
}

Solid ball(const Vector3d& centre, double radius, Rgb color) {
  return {Shape::kBall, centre, Vector3d::Constant(radius), color};
}

Solid post(const Vector3d& foot, double radius, double height, Rgb color) {
  return {Shape::kCylinder, foot + Vector3d(0, 0, height / 2), {radius, radius, height / 2}, color};
}

class DemoRecording final : public Recording {
 public:
  DemoRecording(std::size_t frames, const SimulatedCamera& camera)
      : frames_(frames), camera_(camera) {}

  std::size_t size() const override { return frames_; }
  std::string name(std::size_t index) const override { return "frame " + std::to_string(index); }

  /// Four laps: looking at the walls, at the floor ahead, at the floor behind, then across the
  /// room.
  Frame read(std::size_t index) const override {
    const double laps = 4 * static_cast<double>(index) / static_cast<double>(frames_);
    const Vector3d out(std::cos(2 * M_PI * laps), std::sin(2 * M_PI * laps), 0);
    const Vector3d up = Vector3d::UnitZ();
    const Vector3d along = up.cross(out);
    const Vector3d wall = out.cwiseProduct(Vector3d(2.3, 1.8, 0)) / out.cwiseAbs().maxCoeff();
    const std::array<std::pair<Vector3d, Vector3d>, 4> eyes_and_headings{{
        {1.3 * up - 0.2 * wall, out - 0.05 * up},
        {1.85 * up + 0.8 * wall, along + 0.1 * out - 0.9 * up},
        {1.85 * up + 0.8 * wall, -along + 0.1 * out - 0.9 * up},
        {1.8 * up + 0.95 * wall, -out - 0.9 * up},
    }};
    const auto& [eye, ahead] = eyes_and_headings.at(static_cast<std::size_t>(laps));
    return camera_.capture(scene_, look_at(eye, eye + ahead, up),
                           static_cast<std::uint32_t>(index));
  }

 private:
  std::size_t frames_;
  SimulatedCamera camera_;
  Scene scene_ = demo_room();
};

}  // namespace

Scene demo_room() {
  return Scene({
      box({-3, -3, -1}, {3, 3, 0}, {206, 182, 148}),
      box({-3, -3, 0}, {-2.5, 3, 1.9}, kWall),
      box({2.5, -3, 0}, {3, 3, 1.9}, kWall),
      box({-3, -3, 0}, {3, -2, 1.9}, kWall),
      box({-3, 2, 0}, {3, 3, 1.9}, kWall),
      post({0, 0.2, 0}, 1.05, 0.01, kSlate),  // A rug.
      // A sofa under a picture.
      box({-1.1, 1.2, 0}, {0.9, 2, 0.42}, kTeal),
      box({-1.1, 1.75, 0}, {0.9, 2, 0.88}, kTeal),
      box({-1.3, 1.2, 0}, {-1.1, 2, 0.64}, kTeal),
      box({0.9, 1.2, 0}, {1.1, 2, 0.64}, kTeal),
      ball({-0.8, 1.6, 0.56}, 0.18, kMustard),
      box({-0.7, 1.96, 1.12}, {0.5, 2, 1.62}, kCoral),
      // A round table.
      post({0, 0.2, 0}, 0.14, 0.4, kWood),
      post({0, 0.2, 0.4}, 0.52, 0.1, kWood),
      ball({0.15, 0.25, 0.61}, 0.12, kCoral),
      // Shelves.
      box({-2.5, -1.0, 0}, {-2.1, 0.6, 0.5}, kWood),
      box({-2.5, -1.0, 0.9}, {-2.15, 0.6, 1.0}, kWood),
      box({-2.5, -1.0, 1.4}, {-2.15, 0.6, 1.5}, kWood),
      box({-2.5, -0.8, 1.0}, {-2.22, -0.4, 1.28}, kTeal),
      box({-2.5, 0.0, 0.5}, {-2.2, 0.4, 0.76}, kMustard),
      // A plant, a lamp and things on the floor.
      post({-1.95, 1.45, 0}, 0.22, 0.45, kCoral),
      ball({-1.95, 1.45, 0.74}, 0.36, kLeaf),
      ball({-1.9, 1.4, 1.15}, 0.24, kLeaf),
      post({1.7, 1.5, 0}, 0.06, 1.1, kSlate),
      post({1.7, 1.5, 1.1}, 0.24, 0.32, kMustard),
      post({1.5, -0.2, 0}, 0.3, 0.38, kMustard),
      ball({0.5, -1.2, 0.3}, 0.3, kCoral),
      box({-1.3, -1.45, 0}, {-0.7, -0.95, 0.42}, kLeaf, 0.5),
  });
}

std::unique_ptr<Recording> demo_recording(std::size_t frames, const SimulatedCamera& camera) {
  return std::make_unique<DemoRecording>(frames, camera);
}

}  // namespace gpblox::apps
