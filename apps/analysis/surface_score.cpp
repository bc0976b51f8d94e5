#include "apps/analysis/surface_score.hpp"

#include <tbb/parallel_for.h>

#include <Eigen/Geometry>
#include <algorithm>
#include <numeric>
#include <random>
#include <unsupported/Eigen/BVH>

#include "gpblox/error.hpp"

namespace gpblox::apps {

using Eigen::Vector3d;

namespace {

constexpr std::size_t kSurfaceSamples = 200'000;

using Corners = std::array<Vector3d, 3>;

/// A cloud's points are triangles of no size.
std::vector<Corners> corners_of(const Geometry& geometry) {
  std::vector<Corners> all;
  const auto& p = geometry.points;
  for (const auto& [a, b, c] : geometry.triangles) all.push_back({p[a], p[b], p[c]});
  for (std::size_t i = 0; geometry.triangles.empty() && i < p.size(); ++i)
    all.push_back({p[i], p[i], p[i]});
  const auto is_invalid = [](const Corners& t) { return !(t[0] + t[1] + t[2]).allFinite(); };
  all.erase(std::remove_if(all.begin(), all.end(), is_invalid), all.end());
  return all;
}

double squared_distance(const Vector3d& point, const Corners& t) {
  const Vector3d normal = (t[1] - t[0]).cross(t[2] - t[0]);
  bool above = normal.squaredNorm() > 0;
  double to_edges = HUGE_VAL;
  for (std::size_t i = 0; i < 3; ++i) {
    const Vector3d edge = t[(i + 1) % 3] - t[i];
    const Vector3d offset = point - t[i];
    above = above && edge.cross(offset).dot(normal) >= 0;
    const double share =
        std::clamp(offset.dot(edge) / std::max(edge.squaredNorm(), 1e-30), 0.0, 1.0);
    to_edges = std::min(to_edges, (offset - share * edge).squaredNorm());
  }
  return above ? std::pow((point - t[0]).dot(normal), 2) / normal.squaredNorm() : to_edges;
}

std::vector<Vector3d> samples_of(const std::vector<Corners>& triangles) {
  std::vector<double> areas;
  areas.reserve(triangles.size());
  for (const Corners& t : triangles) areas.push_back((t[1] - t[0]).cross(t[2] - t[0]).norm());
  std::vector<Vector3d> samples;
  if (*std::max_element(areas.begin(), areas.end()) == 0) {
    const std::size_t count = std::min(triangles.size(), kSurfaceSamples);
    for (std::size_t i = 0; i < count; ++i)
      samples.push_back(triangles[i * triangles.size() / count][0]);
    return samples;
  }
  std::mt19937 random(1);
  std::discrete_distribution<std::size_t> pick(areas.begin(), areas.end());
  std::uniform_real_distribution<double> unit;
  while (samples.size() < kSurfaceSamples) {
    const Corners& t = triangles[pick(random)];
    const double a = std::sqrt(unit(random));
    const double b = unit(random);
    samples.emplace_back((1 - a) * t[0] + a * ((1 - b) * t[1] + b * t[2]));
  }
  return samples;
}

/// In rising order.
std::vector<double> distances(const std::vector<Vector3d>& points,
                              const std::vector<Corners>& triangles) {
  std::vector<int> numbers(triangles.size());
  std::iota(numbers.begin(), numbers.end(), 0);
  std::vector<Eigen::AlignedBox3d> boxes;
  boxes.reserve(triangles.size());
  for (const Corners& t : triangles)
    boxes.push_back(Eigen::AlignedBox3d(t[0]).extend(t[1]).extend(t[2]));
  const Eigen::KdBVH<double, 3, int> tree(numbers.begin(), numbers.end(), boxes.begin(),
                                          boxes.end());

  struct Search {
    using Scalar = double;
    const std::vector<Corners>& triangles;
    const Vector3d& point;
    double minimumOnVolume(const Eigen::AlignedBox3d& box) const {
      return box.squaredExteriorDistance(point);
    }
    double minimumOnObject(int i) const {
      return squared_distance(point, triangles[static_cast<std::size_t>(i)]);
    }
  };
  std::vector<double> all(points.size());
  tbb::parallel_for(std::size_t{0}, points.size(), [&](std::size_t i) {
    Search search{triangles, points[i]};
    all[i] = std::sqrt(Eigen::BVMinimize(tree, search));
  });
  std::sort(all.begin(), all.end());
  return all;
}

}  // namespace

SurfaceScore score_surface(const Geometry& ours, const Geometry& truth, double threshold_m) {
  const std::vector<Corners> a = corners_of(ours);
  const std::vector<Corners> b = corners_of(truth);
  if (a.empty() || b.empty()) throw InputError("one of the two has no surface to compare");
  const std::vector<double> errors = distances(samples_of(a), b);
  const std::vector<double> gaps = distances(samples_of(b), a);
  const auto mean = [](const std::vector<double>& values) {
    return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
  };
  const auto within = [&](const std::vector<double>& values) {
    const auto count = std::lower_bound(values.begin(), values.end(), threshold_m) - values.begin();
    return static_cast<double>(count) / static_cast<double>(values.size());
  };
  return {mean(errors), errors[errors.size() / 2], mean(gaps), within(errors), within(gaps)};
}

}  // namespace gpblox::apps
