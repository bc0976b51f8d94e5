#include "apps/render/picture.hpp"

#include <algorithm>
#include <cmath>

#include "apps/render/rasterizer.hpp"

namespace gpblox::apps {

using Eigen::Vector3f;

namespace {

/// Samples per pixel along each side.
constexpr int kSamples = 2;

/// Darkens creases and what lies just behind an edge. A plane's inverse depth is linear, so two
/// opposite neighbours that average nearer than the pixel between them enclose it.
float openness(const Image<Fragment>& fragments, int u, int v, float focal) {
  constexpr int kPairs = 12;
  const float here = fragments.at(u, v).inverse_depth;
  const auto near = [&](float du, float dv) {
    return fragments
        .at(std::clamp(u + static_cast<int>(du), 0, fragments.width - 1),
            std::clamp(v + static_cast<int>(dv), 0, fragments.height - 1))
        .inverse_depth;
  };
  float enclosed = 0;
  for (int i = 0; i < kPairs; ++i) {
    const auto turn = static_cast<float>(i + 1);
    const float radius = 2 + static_cast<float>(fragments.width) * 0.014F * turn / kPairs;
    const float du = radius * std::cos(2.4F * turn);
    const float dv = radius * std::sin(2.4F * turn);
    const float rise = ((near(du, dv) + near(-du, -dv)) / (2 * here) - 1) * focal / radius;
    enclosed += std::clamp(rise, 0.0F, 1.0F);
  }
  return 1 - 0.55F * enclosed / kPairs;
}

}  // namespace

Image<Rgb> draw_picture(const Mesh& mesh, const View& view) {
  Image<Rgb> image(view.width, view.height);
  const Camera& lens = view.camera;
  const View fine{view.world_from_camera,
                  {lens.fx * kSamples, lens.fy * kSamples, lens.cx * kSamples, lens.cy * kSamples},
                  view.width * kSamples,
                  view.height * kSamples};
  const Image<Fragment> fragments = rasterize(mesh, fine);
  const Vector3f light =
      view.world_from_camera.linear().cast<float>() * Vector3f(-0.35F, -0.65F, -0.67F);

  const auto shade = [&](int u, int v) -> Vector3f {
    const Fragment& fragment = fragments.at(u, v);
    if (fragment.inverse_depth == 0) return Vector3f::Constant(255);
    Vector3f color = Vector3f::Zero();
    Vector3f normal = Vector3f::Zero();
    for (int i = 0; i < 3; ++i) {
      const std::uint32_t vertex = mesh.triangles[fragment.triangle][static_cast<std::size_t>(i)];
      const Rgb rgb = mesh.vertices[vertex].color;
      color += fragment.shares[i] * Vector3f(rgb.red, rgb.green, rgb.blue);
      normal += fragment.shares[i] * mesh.vertices[vertex].normal;
    }
    const float lit = 0.66F + 0.42F * normal.normalized().dot(light);
    return color * lit * openness(fragments, u, v, static_cast<float>(fine.camera.fx));
  };
  for (int v = 0; v < view.height; ++v) {
    for (int u = 0; u < view.width; ++u) {
      Vector3f sum = Vector3f::Zero();
      for (int i = 0; i < kSamples * kSamples; ++i) {
        sum += shade(u * kSamples + i % kSamples, v * kSamples + i / kSamples);
      }
      const auto mean = (sum / (kSamples * kSamples)).cwiseMin(255).cast<std::uint8_t>().eval();
      image.at(u, v) = {mean.x(), mean.y(), mean.z()};
    }
  }
  return image;
}

}  // namespace gpblox::apps
