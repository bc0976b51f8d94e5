#pragma once

#include <random>
#include <vector>

#include "apps/datasets/frame.hpp"

namespace gpblox::apps {

/// A square of 20 m with ten polygons, each of class 1 or 2 at random. A polygon has 3 to 8 corners
/// on a circle of radius 1 to 2.5 m, and the circles are at least `gap_m` apart. With a negative
/// gap polygons may overlap, so that classes meet.
class PolygonWorld {
 public:
  struct Edge {
    Eigen::Vector2d from, to;
    Label label;
    std::size_t polygon;
  };

  struct Laser {
    double noise_m = 0;      ///< Standard deviation of a range.
    double label_error = 0;  ///< Chance that a return has the other class.
  };

  explicit PolygonWorld(std::uint32_t seed, double gap_m = 1);

  const std::vector<Edge>& edges() const { return edges_; }

  /// Whether a point of an edge lies within another polygon.
  bool is_buried(const Eigen::Vector2d& point) const;

  /// 720 beams over a full turn, out to 10 m, from a random free pose.
  Frame scan(const Laser& laser);

 private:
  double uniform(double low, double high) {
    return std::uniform_real_distribution(low, high)(random_);
  }
  bool is_clear(const Eigen::Vector2d& centre, double radius) const;

  std::mt19937 random_;
  std::vector<std::pair<Eigen::Vector2d, double>> circles_;
  std::vector<Edge> edges_;
};

}  // namespace gpblox::apps
