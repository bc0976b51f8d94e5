#include "apps/sim/polygon_world.hpp"

#include <algorithm>

namespace gpblox::apps {

using Eigen::Vector2d;

namespace {

Vector2d heading(double angle) { return {std::cos(angle), std::sin(angle)}; }
double wedge(const Vector2d& a, const Vector2d& b) { return a.x() * b.y() - a.y() * b.x(); }

}  // namespace

PolygonWorld::PolygonWorld(std::uint32_t seed, double gap_m) : random_(seed) {
  while (circles_.size() < 10) {
    const double radius = uniform(1, 2.5);
    const Vector2d centre{uniform(-9 + radius, 9 - radius), uniform(-9 + radius, 9 - radius)};
    if (!is_clear(centre, radius + gap_m)) {
      if (uniform(0, 1) < 1e-3) {  // It may be too crowded to finish.
        circles_.clear();
        edges_.clear();
      }
      continue;
    }
    circles_.emplace_back(centre, radius);
    const auto label = static_cast<Label>(uniform(1, 3));
    std::vector<Vector2d> corners(static_cast<std::size_t>(uniform(3, 9)));
    const double start = uniform(0, 2 * M_PI);
    for (std::size_t i = 0; i < corners.size(); ++i) {
      const double turn =
          (static_cast<double>(i) + uniform(-0.3, 0.3)) / static_cast<double>(corners.size());
      corners[i] = centre + radius * heading(start + 2 * M_PI * turn);
    }
    for (std::size_t i = 0; i < corners.size(); ++i)
      edges_.push_back({corners[i], corners[(i + 1) % corners.size()], label, circles_.size() - 1});
  }
}

bool PolygonWorld::is_clear(const Vector2d& centre, double radius) const {
  return std::all_of(circles_.begin(), circles_.end(), [&](const auto& circle) {
    return (circle.first - centre).norm() > circle.second + radius;
  });
}

bool PolygonWorld::is_buried(const Vector2d& point) const {
  std::vector<bool> inside(circles_.size(), true);  // Polygons are convex.
  for (const Edge& edge : edges_) {
    if (wedge(edge.to - edge.from, point - edge.from) < 1e-9) inside[edge.polygon] = false;
  }
  return std::find(inside.begin(), inside.end(), true) != inside.end();
}

Frame PolygonWorld::scan(const Laser& laser) {
  Vector2d eye;
  do {
    eye = Vector2d{uniform(-10, 10), uniform(-10, 10)};
  } while (!is_clear(eye, 0.3));
  const double yaw = uniform(0, 2 * M_PI);
  Frame frame;
  frame.lidar.emplace();
  frame.lidar->max_range_m = 10;
  frame.world_from_sensor =
      Eigen::Translation3d(eye.x(), eye.y(), 0) * Eigen::AngleAxisd(yaw, Eigen::Vector3d::UnitZ());
  std::normal_distribution<double> normal;
  for (int beam = 0; beam < 720; ++beam) {
    const double angle = beam * M_PI / 360;
    const Vector2d ray = heading(yaw + angle);
    double range = HUGE_VAL;
    Label label = 0;
    for (const Edge& edge : edges_) {
      const double scale = 1 / wedge(ray, edge.to - edge.from);
      const double along_ray = wedge(edge.from - eye, edge.to - edge.from) * scale;
      const double along_edge = wedge(edge.from - eye, ray) * scale;
      if (along_ray > 0 && along_ray < range && along_edge >= 0 && along_edge <= 1) {
        range = along_ray;
        label = edge.label;
      }
    }
    if (label == 0) continue;
    const Vector2d point = (range + laser.noise_m * normal(random_)) * heading(angle);
    frame.points.emplace_back(point.x(), point.y(), 0);
    frame.point_labels.push_back(uniform(0, 1) < laser.label_error ? static_cast<Label>(3 - label)
                                                                   : label);
  }
  return frame;
}

}  // namespace gpblox::apps
