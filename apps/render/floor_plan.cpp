#include "apps/render/floor_plan.hpp"

#include <algorithm>

namespace gpblox::apps {

using Eigen::Vector2d;

namespace {

constexpr Rgb kFreeFloor{255, 255, 255};
constexpr Rgb kUnknownFloor{208, 213, 220};
constexpr Rgb kBehindWall{120, 126, 138};

/// A line about two pixels wide, with smooth edges. `cover` keeps overlapping ends from darkening.
void draw_line(const Vector2d& a, const Vector2d& b, Rgb color, Image<float>& cover,
               Image<Rgb>& ink) {
  const Eigen::Array2i low = (a.cwiseMin(b).array() - 2).max(0).cast<int>();
  const Eigen::Array2i high =
      (a.cwiseMax(b).array() + 2).cast<int>().min(Eigen::Array2i(ink.width - 1, ink.height - 1));
  for (int v = low.y(); v <= high.y(); ++v) {
    for (int u = low.x(); u <= high.x(); ++u) {
      const Vector2d offset = Vector2d(u, v) - a;
      const double along =
          std::clamp(offset.dot(b - a) / std::max((b - a).squaredNorm(), 1e-12), 0.0, 1.0);
      const auto share = static_cast<float>(std::min(1.3 - (offset - along * (b - a)).norm(), 1.0));
      if (share <= cover.at(u, v)) continue;
      cover.at(u, v) = share;
      ink.at(u, v) = color;
    }
  }
}

}  // namespace

Image<Rgb> draw_floor_plan(const Mapper& mapper, const Mesh& contours, int width) {
  Eigen::AlignedBox2d bounds;
  for (const Vertex& vertex : contours.vertices) bounds.extend(vertex.position_m.head<2>());
  const double margin_m = 0.02 * bounds.sizes().maxCoeff() + 2 * mapper.config().voxel_size_m;
  const Vector2d size_m = bounds.sizes().array() + 2 * margin_m;
  const double pixel_m = size_m.maxCoeff() / width;
  const Vector2d top_left(bounds.min().x() - margin_m, bounds.max().y() + margin_m);
  const auto pixel_of = [&](std::uint32_t vertex) -> Vector2d {
    return (contours.vertices[vertex].position_m.head<2>() - top_left)
               .cwiseProduct(Vector2d(1, -1)) /
           pixel_m;
  };

  Image<Rgb> image(static_cast<int>(std::lround(size_m.x() / pixel_m)),
                   static_cast<int>(std::lround(size_m.y() / pixel_m)));
  Image<Rgb> ink = image;
  Image<float> cover(image.width, image.height);
  for (const auto& [a, b] : contours.segments)
    draw_line(pixel_of(a), pixel_of(b), contours.vertices[a].color, cover, ink);

  std::vector<Eigen::Vector3d> row;
  for (int v = 0; v < image.height; ++v) {
    row.clear();
    for (int u = 0; u < image.width; ++u)
      row.emplace_back(top_left.x() + u * pixel_m, top_left.y() - v * pixel_m, 0);
    int u = 0;
    for (const Occupancy state : mapper.occupancy(row)) {
      const Rgb floor = state == Occupancy::kFree      ? kFreeFloor
                        : state == Occupancy::kUnknown ? kUnknownFloor
                                                       : kBehindWall;
      const auto mix = [&](std::uint8_t Rgb::*channel) {
        return static_cast<std::uint8_t>(
            floor.*channel + std::lround(cover.at(u, v) * static_cast<float>(ink.at(u, v).*channel -
                                                                             floor.*channel)));
      };
      image.at(u, v) = {mix(&Rgb::red), mix(&Rgb::green), mix(&Rgb::blue)};
      ++u;
    }
  }
  return image;
}

}  // namespace gpblox::apps
