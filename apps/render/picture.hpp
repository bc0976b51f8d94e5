#pragma once

#include "apps/io/image.hpp"
#include "apps/render/view.hpp"

namespace gpblox::apps {

enum class Paint {
  kShaded,    ///< The map's colours, lit.
  kPlain,     ///< One colour, to show the shape.
  kVariance,  ///< Dark blue where the map is surest, to yellow.
};

struct Picture {
  Image<Rgb> image;
  /// The standard deviations at the two ends of kVariance's scale.
  double low_deviation_m = 0;
  double high_deviation_m = 0;
};

Picture draw_picture(const Mesh& mesh, const View& view, Paint paint);

}  // namespace gpblox::apps
