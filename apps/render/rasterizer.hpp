#pragma once

#include <Eigen/Core>

#include "apps/io/image.hpp"
#include "apps/render/view.hpp"

namespace gpblox::apps {

/// The nearest surface at a pixel.
struct Fragment {
  float inverse_depth = 0;  ///< 0 where there is none.
  std::uint32_t triangle = 0;
  Eigen::Vector3f shares = Eigen::Vector3f::Zero();  ///< Of the triangle's three vertices.
};

/// Draws front faces only, so that a room seen from outside is open like a doll's house.
Image<Fragment> rasterize(const Mesh& mesh, const View& view);

}  // namespace gpblox::apps
