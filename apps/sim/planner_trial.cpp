#include "apps/sim/planner_trial.hpp"

#include <random>

namespace gpblox::apps {
namespace {

using Eigen::Isometry3d;
using Eigen::Vector3d;

constexpr int kFramesPerCheck = 5;
constexpr int kSpheresPerCheck = 400;
/// Of each solid in each frame, so that thin things count as much as walls do.
constexpr std::size_t kPlacesPerSolid = 6;

/// Shares of the returns that hang in the air: beside an edge, and anywhere.
constexpr double kFlyingAtEdges = 0.05;
constexpr double kFlyingAnywhere = 0.0002;

class Trial {
 public:
  Trial(const Rig& rig, const Config& config, std::uint32_t seed)
      : rig_(rig), mapper_(config), random_(seed), yaw_(uniform(0, 2 * M_PI)) {
    world_from_room_ = Eigen::Translation3d(uniform(-9, 9), uniform(-9, 9), uniform(-1, 1)) *
                       Eigen::AngleAxisd(yaw_, Vector3d::UnitZ());
    still_ = empty_room(world_from_room_.translation(), {6, 5, 2.6}, yaw_);
    furnish();
    eye_height_m_ = rig.is_planar() ? uniform(0.2, 0.6) : uniform(0.5, 1.4);
    phase_ = uniform(0, 2 * M_PI);
  }

  void step(int index) {
    const double t = index * rig_.period_s();
    std::vector<Solid> solids = still_;
    // They walk at up to 1 m/s, across the view and along it.
    solids.push_back(
        person_at(world_from_room_ * Vector3d(-0.5, 1.6 * std::sin(phase_ + 0.6 * t), 0)));
    solids.push_back(person_at(world_from_room_ * Vector3d(0.5 + std::cos(phase_ + t), -2.1, 0)));
    scene_ = Scene(std::move(solids));
    pose_ = rig_.pose(world_from_room_ * Vector3d(-2.1 + 0.4 * std::sin(0.8 * t), std::sin(0.5 * t),
                                                  eye_height_m_),
                      world_from_room_ * Vector3d(1, 1.5 * std::sin(phase_ + 1.3 * t), 0.8));
    Frame frame = rig_.capture(scene_, pose_, static_cast<std::uint32_t>(random_()));
    note_places(frame, add_flying_pixels(frame));
    frame.integrate_into(mapper_);
  }

  TrialScore check() {
    TrialScore score;
    for (int i = 0; i < kSpheresPerCheck; ++i) {
      const double radius = uniform(0.1, 0.3);
      const std::vector<Vector3d>& places = i % 4 == 0 && !moving_.empty() ? moving_ : standing_;
      const Vector3d& place = places[random_() % places.size()];
      ++score.touching;
      score.missed += collides(place + direction() * uniform(0, radius - 0.02), radius) ? 0 : 1;

      const Vector3d centre =
          world_from_room_ * Vector3d(uniform(-3, 3), uniform(-2.5, 2.5),
                                      rig_.is_planar() ? eye_height_m_ : uniform(0, 2.6));
      if (scene_.distance(centre) < radius + 0.15 || !is_in_plain_view(centre, radius)) continue;
      ++score.clear;
      score.blocked += collides(centre, radius) ? 1 : 0;
    }
    return score;
  }

 private:
  double uniform(double low, double high) {
    return std::uniform_real_distribution(low, high)(random_);
  }

  /// A laser's spheres stay in its plane.
  Vector3d direction() {
    const double z = rig_.is_planar() ? 0 : uniform(-1, 1);
    const double angle = uniform(0, 2 * M_PI);
    return {std::sqrt(1 - z * z) * std::cos(angle), std::sqrt(1 - z * z) * std::sin(angle), z};
  }

  void place(Solid::Shape shape, const Vector3d& centre, const Vector3d& half_size, double yaw,
             double pitch = 0) {
    still_.push_back({shape, world_from_room_ * centre, half_size, {}, yaw_ + yaw, pitch});
  }

  void furnish() {
    constexpr Solid::Shape kBox = Solid::Shape::kBox;
    constexpr Solid::Shape kRod = Solid::Shape::kCylinder;
    for (int i = 0; i < 3; ++i)
      place(kRod, {uniform(-1.2, 1.5), uniform(-1.7, 2), 1.3}, {0.005, 0.005, 1.3}, 0);
    place(kRod, {uniform(-0.2, 1), 0, uniform(0.6, 1.5)}, {0.005, 0.005, 3},
          M_PI / 2 + uniform(-0.2, 0.2), M_PI / 2 + uniform(-0.1, 0.1));
    place(kBox, {uniform(1.5, 2.2), uniform(-1, 0), 0.9}, {uniform(0.005, 0.04), 0.6, 0.9},
          uniform(0, M_PI));
    const Vector3d table(uniform(0.5, 1.2), uniform(0.8, 1.5), uniform(0.65, 0.8));
    const double yaw = uniform(0, M_PI);
    place(kBox, table, {0.6, 0.4, 0.01}, yaw);
    for (int leg = 0; leg < 4; ++leg) {
      const Vector3d corner(leg < 2 ? -0.55 : 0.55, leg % 2 == 0 ? -0.35 : 0.35, -table.z() / 2);
      place(kBox, table + Eigen::AngleAxisd(yaw, Vector3d::UnitZ()) * corner,
            {0.015, 0.015, table.z() / 2}, yaw);
    }
  }

  static double range_of(const Frame& frame, std::size_t i) {
    return frame.lidar ? double{frame.points[i].norm()} : frame.depth.pixels[i];
  }

  /// Returns which of the returns were moved.
  std::vector<bool> add_flying_pixels(Frame& frame) {
    std::vector<bool> moved(frame.points.size() + frame.depth.pixels.size());
    for (std::size_t i = 0; i + 1 < moved.size(); ++i) {
      const double own = range_of(frame, i);
      const double next = range_of(frame, i + 1);
      const bool is_at_edge = next > 0 && next < 0.9 * own;
      if (own == 0 || uniform(0, 1) >= (is_at_edge ? kFlyingAtEdges : kFlyingAnywhere)) continue;
      const double factor = uniform(is_at_edge ? next / own : 0.3, 1);
      moved[i] = true;
      if (frame.lidar) {
        frame.points[i] *= static_cast<float>(factor);
      } else {
        frame.depth.pixels[i] = static_cast<std::uint16_t>(own * factor);
      }
    }
    return moved;
  }

  Vector3d ray_of(const Frame& frame, std::size_t i) const {
    if (frame.lidar) return pose_.linear() * frame.points[i].cast<double>();
    const Camera& k = frame.sensor.camera;
    const auto [v, u] = std::div(static_cast<int>(i), frame.width());
    return pose_.linear() * Vector3d((u - k.cx) / k.fx, (v - k.cy) / k.fy, 1);
  }

  /// Keeps some of the true places where this frame's rays ended.
  void note_places(const Frame& frame, const std::vector<bool>& moved) {
    std::vector<std::vector<Vector3d>> by_solid(still_.size() + 2);
    for (std::size_t i = random_() % 3; i < moved.size(); i += 3) {
      if (moved[i] || range_of(frame, i) == 0) continue;
      const Vector3d ray = ray_of(frame, i);
      const auto hit = scene_.cast(pose_.translation(), ray);
      if (!hit) continue;
      const Vector3d at = pose_.translation() + ray * hit->along;
      if (rig_.covers(pose_.inverse() * at)) by_solid[scene_.index_of(*hit)].push_back(at);
    }
    moving_.clear();
    for (std::size_t solid = 0; solid < by_solid.size(); ++solid) {
      std::sample(by_solid[solid].begin(), by_solid[solid].end(),
                  std::back_inserter(solid < still_.size() ? standing_ : moving_), kPlacesPerSolid,
                  random_);
    }
  }

  bool is_in_plain_view(const Vector3d& centre, double radius) {
    for (int i = 0; i < 12; ++i) {
      const Vector3d point = centre + direction() * (i == 0 ? 0 : radius);
      const auto hit = scene_.cast(pose_.translation(), point - pose_.translation());
      if (!rig_.covers(pose_.inverse() * point) || (hit && hit->along < 1)) return false;
    }
    return true;
  }

  bool collides(const Vector3d& centre, double radius) const {
    return mapper_.collision_probability(centre, {radius})[0] >= 0.5;
  }

  const Rig& rig_;
  Mapper mapper_;
  std::mt19937 random_;
  double yaw_;
  double eye_height_m_ = 0;
  double phase_ = 0;
  Isometry3d world_from_room_;
  Isometry3d pose_;
  std::vector<Solid> still_;
  Scene scene_{std::vector<Solid>()};
  std::vector<Vector3d> standing_, moving_;
};

}  // namespace

TrialScore& TrialScore::operator+=(const TrialScore& other) {
  touching += other.touching;
  missed += other.missed;
  clear += other.clear;
  blocked += other.blocked;
  return *this;
}

TrialScore run_planner_trial(const Rig& rig, const Config& config, std::uint32_t seed, int frames) {
  Trial trial(rig, config, seed);
  TrialScore score;
  for (int i = 0; i < frames; ++i) {
    trial.step(i);
    if (i % kFramesPerCheck == 0) score += trial.check();
  }
  return score;
}

}  // namespace gpblox::apps
